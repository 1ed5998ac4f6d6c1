# Every target installs what it lacks, and says so first.

VENV ?= .venv
TOOLS := $(VENV)/bin
# The black-box tests make namespaces and load XDP programs, which takes root.
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo --preserve-env=PATH,SEGUE)
RUNNER = --config "target.'cfg(unix)'.runner='$(1)'"
RELEASED := SEGUE=$(CURDIR)/target/release/segue
BENCHMARK := cd netconf-tests && $(RELEASED) $(AS_ROOT) $(abspath $(TOOLS))/python -m
PYTEST := $(AS_ROOT) $(TOOLS)/pytest netconf-tests

.PHONY: run release deb test soak bench valgrind lint build-packages test-packages

run: build-packages
	cargo run --locked --package segue -- demo

release: build-packages
	cargo build --locked --release --package segue

deb: release
	packaging/build-deb target/release/segue target

test: test-packages $(VENV)/installed
	cargo build --locked --workspace --bins --tests
	cargo test --locked --workspace
	$(PYTEST) -n 2 -m "not soak"

soak: release test-packages $(VENV)/installed
	SEGUE_ORACLE_SEEDS=500 cargo test --locked --release --package segue-datastore oracle
	$(RELEASED) $(PYTEST) -m soak

# docs/performance.md says what each of these measures.
bench: release test-packages $(VENV)/installed
	cargo bench --locked --package segue --bench management --bench commit
	cargo bench --locked --package segue-dataplane --bench pipeline
	cargo bench --locked --package segue-dataplane --bench veth $(if $(AS_ROOT),$(call RUNNER,sudo))
	$(BENCHMARK) packet_io.benchmark
	$(BENCHMARK) bfd.benchmark
	$(BENCHMARK) bgp.benchmark

MEMCHECK := valgrind --quiet --error-exitcode=1 --leak-check=full --errors-for-leak-kinds=definite --show-leak-kinds=definite
UNDER_MEMCHECK := cargo test --locked $(call RUNNER,$(MEMCHECK))

# A region takes much of valgrind's address space, so each group of its tests has a process of its own.
valgrind: build-packages
	@echo valgrind | packaging/install-packages /dev/stdin
	$(UNDER_MEMCHECK) --package segue-yang
	$(UNDER_MEMCHECK) --package segue-datastore --test datastore -- files:: printing::
	for tests in publication tables lookups relay; do \
		$(UNDER_MEMCHECK) --package segue-dataplane --test dataplane -- --test-threads=1 $$tests:: --skip large_tables || exit; \
	done

lint: build-packages $(VENV)/installed
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	cargo fmt --manifest-path fuzz/Cargo.toml --check
	cp Cargo.lock fuzz/
	cargo clippy --manifest-path fuzz/Cargo.toml --target-dir target -- -D warnings
	$(TOOLS)/ruff check
	$(TOOLS)/ruff format --check
	$(TOOLS)/mypy

build-packages:
	@packaging/install-packages packaging/build-packages.txt

test-packages: build-packages
	@packaging/install-packages packaging/test-packages.txt

$(VENV)/installed: netconf-tests/requirements.txt | test-packages
	@echo "Installing the Python packages of $< into $(VENV)"
	python3 -m venv $(VENV)
	$(TOOLS)/pip install --quiet --no-compile --requirement $<
	@touch $@
