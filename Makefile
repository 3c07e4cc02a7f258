PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow test-oldest lint docs bench floors scoreboard check-release train

demo: .venv/installed
	$(BIN)/wmfdesign demo

test: .venv/installed-dev
	$(BIN)/python -m pytest -q -n 2 -m "not slow"

test-slow: .venv/installed-dev
	$(BIN)/python -m pytest -q -n 2 -m slow

test-oldest: .venv-oldest/installed
	.venv-oldest/bin/python -m pytest -q -n 2 -m "not slow"

# mypy and import-linter are shown the package as it is installed, with `operators` and `problems` inside it.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -Rp wmfdesign build/typed && cp -Rp operators problems build/typed/wmfdesign
	cd build/typed && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache
	cd build/typed && ../../$(BIN)/lint-imports --no-cache --no-logo ../../.importlinter

# From nothing each time: Sphinx repeats no warning of an unchanged page, and the gallery reruns no unchanged script.
docs: .venv/installed-docs
	rm -rf build/docs build/doctrees docs/generated
	$(BIN)/python -m sphinx --quiet --fail-on-warning --doctree-dir build/doctrees docs build/docs
	$(BIN)/python docs/_tools/check_site.py build/docs

bench: .venv/installed-dev
	$(BIN)/python -m studies.benchmarks

# The quick part of the scoreboard: the real pairs, the generated cases and the model.
floors: .venv/installed-dev
	$(BIN)/python -m studies.scoreboard "^(spots|denoise|facility|untouched|generated|estimate|stack)"

scoreboard: .venv/installed-dev
	$(BIN)/python -m studies.scoreboard

# A test skips where its program is missing, so all of them are required here.
check-release:
	for program in chromium gcc g++ iverilog yosys pdflatex aarch64-linux-gnu-gcc qemu-aarch64; do \
	    command -v $$program >/dev/null || { echo "Install $$program; see CONTRIBUTING.md."; exit 1; }; done
	$(MAKE) lint docs test test-slow test-oldest scoreboard

# Hours. The same command goes on after a stop. With WMFDESIGN_DATA, the best checkpoint then replaces the package's weights.
SEED ?= 2
train: .venv/installed-train
	$(BIN)/python -m studies.training build/training-$(SEED) --seed $(SEED) $(OPTIONS)
	$(BIN)/python -m studies.training.choose build/training-$(SEED)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[dev,lint]"
	touch $@ .venv/installed

.venv/installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[docs]"
	touch $@ .venv/installed

.venv/installed-train: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[train]"
	touch $@ .venv/installed

# Every lower bound of pyproject.toml, up to the developers' tools, as an exact version.
.venv-oldest/installed: pyproject.toml
	$(PYTHON) -m venv .venv-oldest
	sed -n '/^dependencies/,/^dev = /p' $< | grep -o '"[^"]*>=[^"]*"' | sed 's/"//g; s/>=/==/' > .venv-oldest/bounds.txt
	.venv-oldest/bin/python -m pip install --quiet --disable-pip-version-check -r .venv-oldest/bounds.txt -e ".[dev]"
	touch $@
