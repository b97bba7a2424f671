# `make help` lists the targets.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
DESTDIR ?=
# The XRootD to build against and, in the demo and the tests, to run. Empty means the system's.
XROOTD_PREFIX ?=
# `dev` builds in a fraction of the time, and runs slower. That suits the demo, and `make test` reuses its dependencies.
PROFILE ?= $(if $(filter-out demo,$(or $(MAKECMDGOALS),all)),release,dev)
# Arguments for the test runner, such as a part of a test's name.
TESTS ?=
# The installation that `make test-versions` and `make soak` test. Empty means a new build.
INSTALLED ?=
SOAK_SECONDS ?= 600
LOG ?=

# The shim compiles beside the crate. Other targets are not safe to run at once.
ifeq ($(filter-out all demo,$(MAKECMDGOALS))$(filter-out 0,$(MAKELEVEL)),)
MAKEFLAGS += -j$(shell nproc)
endif

CARGO ?= cargo
CFLAGS ?= -O2
CXXFLAGS ?= -O2
WARNINGS := -Wall -Wextra -Werror

export XROOTD_PREFIX
ifneq ($(XROOTD_PREFIX),)
export PATH := $(XROOTD_PREFIX)/bin:$(PATH)
XROOTD_LIBDIRS := $(wildcard $(XROOTD_PREFIX)/lib64 $(XROOTD_PREFIX)/lib $(XROOTD_PREFIX)/lib/*-linux-gnu)
endif
XROOTD_INCLUDE := $(or $(XROOTD_PREFIX),/usr)/include/xrootd
XROOTD_LDFLAGS := $(foreach dir,$(XROOTD_LIBDIRS),-L$(dir) -Wl,-rpath,$(dir))
# Expanded in recipes only, since the headers may have to be installed first.
SHIM = libXrdPfcRL-$(shell sed -n 's/^.define XRDPLUGIN_SOVERSION "\(.*\)"/\1/p' $(XROOTD_INCLUDE)/XrdVersion.hh).so
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)

TARGET := $(or $(CARGO_TARGET_DIR),target)
PROFILE_DIR := $(patsubst dev,debug,$(PROFILE))
CLI := $(TARGET)/$(PROFILE_DIR)/xcache-rl
# Built with the command line. The linker leaves that and its dependencies out, which `make test-dist` checks.
CORE := $(TARGET)/$(PROFILE_DIR)/libxcache_rl.so
# The build, laid out as an installation.
STAGE := $(TARGET)/stage/$(PROFILE_DIR)
NATIVE := $(TARGET)/native/$(or $(subst /,_,$(XROOTD_PREFIX)),system)
DIST_NAME := $(TARGET)/packages/xcache-rl-$(VERSION)
MACHINE := $(shell uname -m)
# Emptied by a build that brings its own compilers and headers.
SYSTEM_PACKAGES := needs-build

RUST_SOURCES := Cargo.toml Cargo.lock build.rs $(shell find src -type f)
SHIM_OBJECTS := $(patsubst cpp-shim/%.cc,$(NATIVE)/%.o,$(wildcard cpp-shim/*.cc))
COMPILE_CXX = $(CXX) -std=c++17 -pthread $(WARNINGS) -isystem $(XROOTD_INCLUDE) $(CPPFLAGS) $(CXXFLAGS)
# Linked straight into the folder of the libxcache_rl.so that it will load.
link_shim = $(CXX) -shared -pthread $(LDFLAGS) -o $(1)/$(SHIM) $(SHIM_OBJECTS) -L$(1) -lxcache_rl \
	-Wl,--version-script=cpp-shim/exports.map,-z,nodelete,-rpath,'$$ORIGIN' $(XROOTD_LDFLAGS) \
	-lXrdPosix -lXrdServer -lXrdUtils -ldl
# Cargo fetches and builds first, because the tests run with no network but their own loopback.
run_isolated = $(CARGO) $(1) --locked --no-run && scripts/isolated.sh $(CARGO) $(1) --frozen

.PHONY: all help demo test test-install test-versions test-dist lint soak bench bench-xcache bench-scan reproduce header
.PHONY: install uninstall deb rpm dist dist-files clean shim test-tools
.DELETE_ON_ERROR:

all: $(CLI) $(CORE) $(SHIM_OBJECTS) ## Build the command line, the library and the shim
	@mkdir -p $(STAGE)/bin $(STAGE)/lib
	@cp -fp $(CLI) $(STAGE)/bin/
	@cp -fp $(CORE) $(STAGE)/lib/
	@$(call link_shim,$(STAGE)/lib)

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-14s %s\n", $$1, $$2 }' Makefile

demo: all $(NATIVE)/close_race.so $(NATIVE)/play_jobs needs-server ## Run jobs through a stock XCache and through ours
	@scripts/isolated.sh scripts/demo.sh $(STAGE) $(NATIVE)/close_race.so

test: needs-rust needs-server needs-test ## Run the tests
	$(call run_isolated,test) --no-fail-fast -- $(TESTS)

test-install: all $(NATIVE)/close_race.so $(NATIVE)/play_jobs needs-server ## Try `make install`, the deb and the RPM in a temporary folder
	scripts/test-install.sh $(NATIVE)/close_race.so

test-versions: $(if $(INSTALLED),,all) needs-server needs-test ## Run the live tests on XRootD 5.9, and some on 5.6 and 5.8
	scripts/test-versions.sh $(or $(INSTALLED),$(STAGE)) $(TESTS)

test-dist: dist $(NATIVE)/close_race.so $(NATIVE)/play_jobs needs-server ## Check that what `make dist` builds needs no more than EL9 has
	scripts/test-dist.sh $(DIST_NAME)-el9-$(MACHINE).tar.gz $(DIST_NAME)-1.el9.$(MACHINE).rpm $(NATIVE)/close_race.so

lint: needs-rust needs-lint ## Run the formatters' checks and the linters
	scripts/lint.sh

soak: $(if $(INSTALLED),,all) needs-server needs-test ## Run 64 clients against a busy evictor for SOAK_SECONDS
	export XCRL_TEST_PREFIX=$(abspath $(or $(INSTALLED),$(STAGE))) SOAK_SECONDS=$(SOAK_SECONDS); \
	$(call run_isolated,test --test xcache) -- --ignored --nocapture soak

bench: all needs-server needs-bench ## Measure speed and memory beside the peers; ARGS picks parts
	XCRL_TEST_PREFIX=$(abspath $(STAGE)) benches/run.sh $(ARGS)

bench-xcache: all needs-server ## Of those, only what the plugin costs a real XCache
	export XCRL_TEST_PREFIX=$(abspath $(STAGE)); $(call run_isolated,bench --profile dev --bench xcache) -- $(ARGS)

bench-scan: all needs-server ## Of those, only the start-up walk of a million cached files
	export XCRL_TEST_PREFIX=$(abspath $(STAGE)); $(call run_isolated,bench --profile dev --bench scan)

reproduce: $(CLI) ## Rebuild Table 1 of Tedeschi 2022 on LOG, by default a generated year; ARGS adds flags
	$(if $(LOG),,$(CLI) generate cms-like --datasets 60000 |) $(CLI) reproduce $(or $(LOG),-) $(ARGS)

header: needs-rust ## Rewrite include/xcache_rl.h from src/ffi
	XCRL_WRITE_HEADER=1 $(CARGO) test --locked --test xcache the_header_is_current

install: all ## Install under PREFIX, with the libraries in LIBDIR
	@scripts/install.sh install $(STAGE) $(SHIM) "$(DESTDIR)" "$(PREFIX)" "$(LIBDIR)"

uninstall: ## Remove what `make install` put there
	@scripts/install.sh uninstall $(STAGE) $(SHIM) "$(DESTDIR)" "$(PREFIX)" "$(LIBDIR)"

deb: all needs-deb ## Build a Debian package in target/packages
	@packaging/build.sh deb $(STAGE) $(SHIM) $(VERSION) $(TARGET)/packages

rpm: all needs-rpm ## Build an RPM in target/packages
	@packaging/build.sh rpm $(STAGE) $(SHIM) $(VERSION) $(TARGET)/packages

dist: needs-rpm ## Build an archive and an RPM for EL9 and XRootD 5 in target/packages
	+@packaging/el9.sh $(TARGET)/el9 dist-files PROFILE=$(PROFILE) PACKAGES=$(TARGET)/packages

dist-files: all
	@packaging/build.sh dist $(STAGE) $(SHIM) $(VERSION) $(PACKAGES)

clean: ## Remove everything built
	rm -rf $(TARGET)

needs-build:
	@scripts/deps.sh build
needs-%: needs-build
	@scripts/deps.sh $*

# It names its sources so that `sudo make install` after `make` needs no cargo. Cargo counts its own jobs.
# Both are targets, because `cargo test` renews only the command line.
$(CORE) $(CLI) &: $(RUST_SOURCES) | $(SYSTEM_PACKAGES)
	@scripts/deps.sh rust
	MAKEFLAGS= $(CARGO) build --locked --profile $(PROFILE) --lib --bin xcache-rl
	@touch $(CORE) $(CLI)

$(NATIVE)/%.o: cpp-shim/%.cc $(wildcard cpp-shim/*.hh $(XROOTD_INCLUDE)/XrdVersion.hh) include/xcache_rl.h | $(SYSTEM_PACKAGES)
	@mkdir -p $(@D)
	$(COMPILE_CXX) -fPIC -Iinclude -c -o $@ $<

$(NATIVE)/client $(NATIVE)/play_jobs: $(NATIVE)/%: tests/support/%.cc | $(SYSTEM_PACKAGES)
	@mkdir -p $(@D)
	$(COMPILE_CXX) $(LDFLAGS) -o $@ $< $(XROOTD_LDFLAGS) -lXrdCl -lXrdUtils

$(NATIVE)/close_race.so: tests/support/close_race.cc | $(SYSTEM_PACKAGES)
	@mkdir -p $(@D)
	$(COMPILE_CXX) -shared -fPIC $(LDFLAGS) -o $@ $< -ldl

# For tests, which have put the library under test in TOOLS.
shim: $(SHIM_OBJECTS)
	$(call link_shim,$(TOOLS))

test-tools: shim $(NATIVE)/client $(NATIVE)/play_jobs $(NATIVE)/close_race.so
	cp -fp $(NATIVE)/client $(NATIVE)/play_jobs $(NATIVE)/close_race.so $(TOOLS)/

include cpp-shim/shim.mk
