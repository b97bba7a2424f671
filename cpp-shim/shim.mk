# Targets that check and measure the shim.

.PHONY: test-library test-sanitized-shim test-asan test-tsan bench-latency

# For tests/support: a small library that a test loads into a server.
test-library:
	$(COMPILE_CXX) -O0 -shared -fPIC $(LDFLAGS) -o $(LIBRARY) $(SOURCE) -ldl

# For tests/support too: the shim under a sanitizer, linked into TOOLS. Set NATIVE to a folder for its objects.
test-sanitized-shim: $(SHIM_OBJECTS)
	$(call link_shim,$(TOOLS))

test-asan: needs-rust needs-server ## Run the shim in a real XCache under AddressSanitizer and UBSan
	$(call run_isolated,test --test xcache) -- --ignored under_address_sanitizer

test-tsan: needs-rust needs-server ## Run the shim in a real XCache under ThreadSanitizer
	$(call run_isolated,test --test xcache) -- --ignored under_thread_sanitizer

bench-latency: all needs-server ## Time cold reads of declined files, with the origin 30 ms away
	export XCRL_TEST_PREFIX=$(abspath $(STAGE)); $(call run_isolated,bench --profile dev --bench latency)
