PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
# The file that `make demo` sends.
FILE ?= docs/constellation.png

.PHONY: demo test lint regress bench install clean

demo: $(INSTALLED)
	$(BIN)/mtom generate examples/modem.toml -o build/demo/core
	$(BIN)/mtom loopback build/demo/core "$(FILE)" "build/demo/received$(suffix $(FILE))" \
		--snr-db 16.8 --plot build/demo/constellation.png

test: $(INSTALLED)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup

regress: $(INSTALLED)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup -m regress

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(INSTALLED)
	$(BIN)/python benchmarks/decoder_cycles.py
	$(BIN)/python benchmarks/waterfall.py examples/modem.toml
	$(BIN)/python benchmarks/shaping.py

install: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mtom needs Python 3.11 or later; set PYTHON")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable '.[dev]'
	touch $@

clean:
	rm -rf build/demo
