# Every target sets up what it needs in .venv.

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
KERNELS := $(wildcard bpinfer/_ext/*.pyx bpinfer/_ext/*.pxd)
HEADERS := $(wildcard bpinfer/_ext/*.h)
INSTALLED := $(VENV)/installed
TOOLS := $(addprefix $(VENV)/group-,test lint docs build)

.PHONY: demo test lint docs wheel sanitize oldest benchmark tools clean

demo: $(INSTALLED)
	$(BIN)/bpinfer assess --dataset whooping_crane
	$(BIN)/bpinfer fit --dataset simulated_ricker

test: $(INSTALLED) $(VENV)/group-test
	$(BIN)/python -m pytest -q

lint: $(INSTALLED) $(VENV)/group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(KERNELS)
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml \
		--allowlist bpinfer/_ext/stubtest-allowlist.txt bpinfer._ext

docs: $(VENV)/group-docs
	$(BIN)/mkdocs build --strict --quiet

# Builds the wheel from the sdist, and runs it away from the checkout.
wheel: $(VENV)/group-build
	rm -rf dist
	$(BIN)/python -m build --quiet
	place=$$(mktemp -d) && trap 'rm -rf "$$place"' EXIT && $(PYTHON) -m venv "$$place" && \
		$(PIP) --python "$$place/bin/python" install --no-compile dist/*.whl && \
		cd "$$place" && bin/bpinfer assess --dataset whooping_crane && \
		ls lib/*/site-packages/bpinfer/py.typed lib/*/site-packages/bpinfer/_ext/rows.pyi

# The tests, on a copy whose kernels check every index and every access. Needs GCC.
# With the default quarantine a worker grows until joblib takes it for a leak.
sanitize: $(INSTALLED) $(VENV)/group-test $(VENV)/group-build
	BPINFER_SANITIZE=1 $(BIN)/python setup.py --quiet build \
		--build-base build/sanitize --build-lib build/sanitize/lib
	cd build/sanitize/lib && PYTHONPATH="$$PWD" \
		ASAN_OPTIONS=detect_leaks=0:quarantine_size_mb=64 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/python -m pytest -q --capture=sys $(abspath tests)

# The tests, with every dependency and extra at the lower bound in pyproject.toml.
oldest:
	$(PYTHON) -m venv build/oldest
	sed -n '/^dependencies/,/^\[dependency-groups]/p' pyproject.toml \
		| grep -o '"[^"]*>=[^"]*"' | tr -d '"' | sed 's/>=/==/' > build/oldest/pins
	build/oldest/bin/python -m pip install --quiet "pip>=25.1"
	build/oldest/bin/python -m pip install --quiet -r build/oldest/pins . --group test
	cd build/oldest && bin/python -m pytest -q $(abspath tests)

benchmark: $(INSTALLED) $(VENV)/group-benchmark
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/waits.py

tools: $(INSTALLED) $(TOOLS)

clean:
	rm -rf $(VENV) build dist site *.egg-info bpinfer/_ext/*.so

$(VENV)/made:
	$(PYTHON) -m venv $(VENV)
	$(PIP) install "pip>=25.1"
	touch $@

$(INSTALLED): $(VENV)/made pyproject.toml setup.py $(KERNELS) $(HEADERS)
	@echo "Installing bpinfer and compiling its kernels; this takes a minute or two."
	$(PIP) install --editable .
	touch $@

$(VENV)/group-%: $(VENV)/made pyproject.toml
	$(PIP) install --group $*
	touch $@
