# Targets that check and measure the shim.

.PHONY: test-library test-asan test-tsan bench-latency

# For tests/support: a small library that a test loads into a server.
test-library:
	$(COMPILE_CXX) -O0 -shared -fPIC $(LDFLAGS) -o $(LIBRARY) $(SOURCE) -ldl

bench-latency: all needs-server ## Time cold reads of declined files, with the origin 30 ms away
	export XCRL_TEST_PREFIX=$(abspath $(STAGE)); $(call run_isolated,bench --profile dev --bench latency)
