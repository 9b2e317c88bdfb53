# QGIS's bindings belong to the system Python, which may not be the first on the PATH.
PYTHON ?= /usr/bin/python3
VENV ?= .venv
SUITE ?= trixie
TARGETS ?= test
VERSION := $(shell sed -n 's/^version=//p' metadata.txt)
PACKAGES := $(patsubst %/__init__.py,%,$(wildcard */__init__.py))
MODULES := $(filter-out __init__ setup,$(basename $(wildcard *.py)))

SCRIPT_PACKAGES := python3-gdal python3-scipy python3-matplotlib libopenblas0-pthread
RUN_PACKAGES := qgis python3-qgis qgis-providers $(SCRIPT_PACKAGES)
TEST_PACKAGES := python3-venv gdal-bin git xvfb xauth fonts-dejavu-core
BENCH_PACKAGES := grass-core gmt saga time

CORE := $(abspath $(VENV))/core
QGIS := $(abspath $(VENV))/qgis
# Outside the checkout, so that a fresh clone finds it made.
OLDEST ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/orometry/oldest

export QT_QPA_PLATFORM := offscreen

.PHONY: demo test lint test-core test-files test-plugin test-oldest test-qgis zip venv bench docs \
	setup run-packages

demo: run-packages
	$(PYTHON) tools/demo $(if $(DEM),--dem "$(DEM)") demo

test: lint test-core test-files test-plugin

# mypy names a package after its folder, so it is shown the checkout through a link.
lint: setup
	$(CORE)/bin/ruff check .
	$(CORE)/bin/ruff format --check .
	links=$$(mktemp -d) && ln -s "$(CURDIR)" $$links/orometry && \
	MYPYPATH=$$links $(CORE)/bin/mypy -m orometry $(MODULES:%=-m orometry.%) \
		$(PACKAGES:%=-p orometry.%); \
	status=$$?; rm -r $$links; exit $$status

test-core: setup
	$(CORE)/bin/pytest -n auto tests/core $(ARGS)

test-files: setup
	$(QGIS)/bin/pytest -n auto -p no:pytest_qgis tests/files tests/cli $(ARGS)

test-plugin: setup
	$(QGIS)/bin/pytest tests/algorithms tests/product $(ARGS)

test-oldest:
	@tools/oldest.sh $(OLDEST)
	PROJ_LIB=$(OLDEST)/share/proj GDAL_DATA=$(OLDEST)/share/gdal \
		$(OLDEST)/bin/python -m pytest -n auto tests --ignore tests/algorithms --ignore tests/product $(ARGS)

test-qgis:
	tools/in-suite.sh $(SUITE) $(TARGETS)

zip:
	@command -v git >/dev/null || tools/install.sh git
	mkdir -p dist
	git archive --prefix=orometry/ --output dist/orometry-$(VERSION).zip HEAD

# The command and the Python functions, with the system's GDAL and no QGIS.
venv:
	@tools/install.sh python3-venv $(SCRIPT_PACKAGES)
	$(PYTHON) -m venv --system-site-packages $(VENV)/orometry
	$(VENV)/orometry/bin/pip install --quiet .

bench: setup
	@tools/install.sh $(BENCH_PACKAGES)
	-$(QGIS)/bin/pip install --quiet --no-deps whitebox-workflows
	-$(PYTHON) -m venv $(VENV)/xdem && $(VENV)/xdem/bin/pip install --quiet xdem scikit-gstat
	$(QGIS)/bin/python benchmarks $(ARGS)

docs: setup
	$(QGIS)/bin/python tools/reference.py
	$(QGIS)/bin/python tools/pictures.py
	$(QGIS)/bin/python tools/helppages.py

run-packages:
	@tools/install.sh $(RUN_PACKAGES)

setup: run-packages
	@tools/install.sh $(TEST_PACKAGES)
	@PYTHON=$(PYTHON) tools/venvs.sh $(CORE) $(QGIS)
