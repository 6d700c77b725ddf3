# PYTHON picks the interpreter, and CONSTRAINTS a file of versions to keep to.
PYTHON ?= python3
VENV ?= .venv
RUN = $(VENV)/bin/python -m
PIP ?= $(RUN) pip
INSTALL = $(PIP) install --quiet $(if $(CONSTRAINTS),--constraint $(CONSTRAINTS))

.PHONY: demo test lint bench

demo: $(VENV)/has-objdisc
	$(RUN) experiments.run quick

test: $(VENV)/has-tools
	$(RUN) pytest --numprocesses 2 --dist loadfile

lint: $(VENV)/has-tools
	$(RUN) ruff check
	$(RUN) ruff format --check
	$(RUN) mypy
	$(VENV)/bin/lint-imports --no-cache

bench: $(VENV)/has-objdisc
	$(RUN) experiments.discover_benchmark
	$(RUN) experiments.linker_benchmark
	$(RUN) experiments.benchmark

$(VENV)/has-objdisc: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	touch $@

# TrackEval and Datumaro ask for other releases of NumPy, OpenCV and Pillow, and need none of them.
# movement and sleap-io would bring viewers and maps that no test uses.
$(VENV)/has-tools: $(VENV)/has-objdisc
	$(INSTALL) --editable ".[test,lint]"
	$(INSTALL) --no-deps "trackeval>=1.3" "datumaro~=1.13.12" "movement~=0.15.0" "sleap-io~=0.9.5"
	touch $@
