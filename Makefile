# Each target makes its own environment in $(VENV), and builds the extension modules in place.
PYTHON ?= python3
VENV ?= .venv
MINUTES ?= 10
# The oldest and the newest, and a free-threaded one.
PYTHONS ?= 3.11 3.15 3.14t
BIN := $(abspath $(VENV))/bin
CYTHON := $(shell find qpfast -name '*.px[di]' -o -name '*.pyx')
COMPILED := setup.py $(CYTHON) $(shell find qpfast -name thresholds.py) $(wildcard qpfast/linalg/simd/* qpfast/export/runtime/*)
SOURCES := pyproject.toml $(COMPILED)
SANITIZED := build/sanitized
# C++ is preloaded because the address sanitizer must see the exceptions that the peers throw.
# On an abort, Python adds its own stack to the report.
SANITIZED_PYTHON := cd $(SANITIZED) && PYTHONPATH=. PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0:abort_on_error=1 \
    LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so.6)" $(BIN)/python

FLOOR_TESTS := $(addprefix tests/,core/test_input.py core/test_awkward_data.py mpc/test_closed_loop.py nonlinear interfaces)

# An environment's name, the arguments of .ci/requirements.py, and the tests.
define test-with
	$(PYTHON) -m venv $(VENV)/$1
	$(VENV)/$1/bin/python -m pip install -q pytest hypothesis $$($(BIN)/python .ci/requirements.py $2)
	$(VENV)/$1/bin/python -m pytest $3
endef

# Replaces all in the sanitized copy but what was compiled. tar keeps the dates, so only changed modules are built again.
define copy-sources
	mkdir -p $(SANITIZED)
	find $(SANITIZED) -path $(SANITIZED)/build -prune -o -type f ! -name '*.so' ! -name built -exec rm {} +
	tar -c --exclude='*.so' qpfast tests bench examples docs *.md *.toml setup.py LICENSE | tar -x -C $(SANITIZED)
endef

.PHONY: demo test test-embedded test-layers test-pythons test-windows test-aarch64 compile-macos floors docs
.PHONY: bench bench-embedded lint sanitize stress sanitized-copy clean
.PRECIOUS: $(VENV)/has-%

demo: $(VENV)/built $(VENV)/has-demo
	$(BIN)/python -m bench.demo

test: $(VENV)/built $(VENV)/has-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 $(ARGS)

test-embedded: $(VENV)/built $(VENV)/has-test
	@$(BIN)/python -c "from bench.embedded.programs import *; has_tools() or exit(ADVICE)"
	$(BIN)/python -m pytest tests/export/test_cortex_m.py $(ARGS)

test-layers: $(VENV)/built $(VENV)/has-test-layers
	$(BIN)/python -m pytest tests/layers/test_*.py $(ARGS)

test-pythons: $(VENV)/has-platforms
	PYTHON=$(BIN)/python PYTHONS="$(PYTHONS)" .ci/pythons $(ARGS)

test-windows: $(VENV)/has-build
	PYTHON=$(BIN)/python .ci/windows $(ARGS)

compile-macos: $(VENV)/has-build $(VENV)/has-platforms
	$(BIN)/python -m pip install -q --upgrade --target build/macos/packages --only-binary :all: --platform macosx_14_0_arm64 numpy
	$(BIN)/python .ci/cross.py macos build/macos build/macos/packages

test-aarch64: $(VENV)/has-build
	PYTHON=$(BIN)/python .ci/aarch64 $(ARGS)

# The oldest allowed CVXPY needs a newer NumPy than the oldest allowed, hence two environments.
floors: $(VENV)/built
	$(call test-with,oldest,core= control= qpsolvers= peers=,$(FLOOR_TESTS))
	$(call test-with,oldest-cvxpy,cvxpy=,tests/interfaces/test_cvxpy.py)

docs: $(VENV)/built $(VENV)/has-docs
	$(BIN)/python -m sphinx -q --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/site
	@echo "open build/site/index.html"

bench: $(VENV)/built $(VENV)/has-bench $(VENV)/has-test-layers $(VENV)/tried-peers
	$(BIN)/python -m bench $(ARGS)

bench-embedded: $(VENV)/built $(VENV)/has-bench
	rm -rf build/daqp && $(BIN)/python -m pip download -q --no-deps --no-binary daqp -d build/daqp 'daqp==0.11.*'
	tar -xf build/daqp/*.tar.gz -C build/daqp --strip-components 1
	DAQP_SOURCE=build/daqp $(BIN)/python -m bench embedded

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" python .ci/lint_cython.py
	$(BIN)/mypy

sanitize: sanitized-copy $(VENV)/has-test
	$(SANITIZED_PYTHON) -m pytest --capture=sys -m "not measures_memory and not loads_casadi_plugins" $(ARGS)

stress: sanitized-copy $(VENV)/has-test
	$(SANITIZED_PYTHON) -m tests.stress --minutes $(MINUTES) $(ARGS)

# Needs GCC on Linux. A copy is built, so that the ordinary build stays as it is.
sanitized-copy: $(SANITIZED)/built
	$(copy-sources)

$(SANITIZED)/built: $(COMPILED) | $(VENV)/has-build
	rm -rf $@ $(SANITIZED)/qpfast
	$(copy-sources)
	cd $(SANITIZED) && QPFAST_SANITIZE=1 $(BIN)/python setup.py -q build_ext --inplace
	touch $@

clean:
	rm -rf $(VENV) build dist output *.egg-info qpfast/*/*.so qpfast/*/*/*.so

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python .ci/requirements.py $* > $@.txt
	$(BIN)/python -m pip install -q -r $@.txt
	touch $@

# They are no extras, since tinympc and qpth pin an old SciPy and NumPy that they do not need. The first may fail to build.
$(VENV)/tried-peers: | $(BIN)/python
	-$(BIN)/python -m pip install -q --no-deps tinympc
	-$(BIN)/python -m pip install -q --no-deps qpth qpax
	touch $@

$(VENV)/built: $(SOURCES) $(VENV)/has-build
	$(BIN)/python -m pip install -q --no-build-isolation --no-deps -e .
	touch $@
