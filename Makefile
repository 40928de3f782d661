# Every target makes the virtual environment that it needs.
PYTHON ?= python3
BIN := .venv/bin
CONERAD := $(BIN)/conerad
# Chromium starts as root only without its sandbox.
AS_ROOT = $(if $(filter 0,$(shell id -u)),--no-sandbox)

.PHONY: install demo demo-3d test test-lowest lint paper studies geometries pictures sample-data accuracy bench
.DELETE_ON_ERROR:

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@

out:
	mkdir -p out

demo: install | out
	$(CONERAD) invert sample_data/data-noisy.npy -o out/demo.npy --plot out/demo.png
	$(CONERAD) compare out/demo.npy sample_data/smiley.png
	$(CONERAD) events image sample_data/events.csv.gz --box 60 -o out/demo-events.nii --plot out/demo-events.png
	$(CONERAD) events find sample_data/hits.csv.gz --plot out/demo-sources.png
	@echo "The figures are out/demo.png, out/demo-events.png and out/demo-sources.png"

demo-3d: install | out
	$(CONERAD) phantom smiley --dim 3 -o out/volume.npy
	$(CONERAD) forward --phantom smiley --dim 3 --noise 0.02 --seed 0 -o out/sphere.npy
	$(CONERAD) invert out/sphere.npy --method tv -o out/demo-3d.npy --plot out/demo-3d.png
	$(CONERAD) compare out/demo-3d.npy out/volume.npy
	@echo "The figure is out/demo-3d.png"

test: .venv/installed-dev
	$(BIN)/python -m pytest

# The same tests in an environment of their own, with every dependency at its lower bound.
test-lowest: | out
	$(PYTHON) -m venv --clear out/lowest
	$(PYTHON) -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' \
		| sed 's/>=/==/' > out/lowest/bounds.txt
	out/lowest/bin/python -m pip install --quiet --disable-pip-version-check -r out/lowest/bounds.txt --editable . astropy hypothesis openpyxl pandas pyarrow pytest tables SimpleITK
	out/lowest/bin/python -m pytest -W 'ignore::DeprecationWarning'

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

sample-data: install
	$(CONERAD) phantom smiley -o sample_data/smiley.png
	$(CONERAD) forward --phantom smiley -o sample_data/data.npy
	$(CONERAD) forward --phantom smiley --noise 0.04 --seed 0 -o sample_data/data-noisy.npy
	$(BIN)/python benchmarks/sample_events.py

# These redraw the pictures and rewrite the tables in docs/.
paper: install
	PATH="$(BIN):$$PATH" sh -ec "$$(sed -n '/^mkdir/,/^```/p' docs/paper.md | sed '$$d')"
	cp out/paper.png docs/images/

studies: install
	PATH="$(BIN):$$PATH" sh -ec "$$(sed -n '/^```sh/,/^```$$/{/^```/!p}' docs/studies.md)"
	for name in convergence error l-curve response; do cp out/$$name.png docs/images/study-$$name.png; done

geometries: install
	PATH="$(BIN):$$PATH" sh -ec "$$(sed -n '/^```sh/,/^```$$/{/^```/!p}' docs/geometries.md)"
	$(BIN)/python benchmarks/geometry_picture.py

pictures: demo demo-3d geometries
	$(CONERAD) invert sample_data/data.npy --lambda 0.015 -o out/paper.npy --plot docs/images/demo-paper.png
	cp out/demo-events.png out/demo-sources.png out/demo-3d.png docs/images/
	$(CONERAD) view out/demo-events.nii --title "Three hot spots" -o out/page.html
	chromium --headless $(AS_ROOT) --hide-scrollbars --window-size=1300,700 --screenshot=docs/images/page.png out/page.html
	$(CONERAD) events calibrate sample_data/check.csv.gz --nuclide Eu-152 --source 0,0,500 --activity 1MBq -o out/camera.json --plot docs/images/calibration.png
	$(CONERAD) events find sample_data/walk.csv.gz --calibration out/camera.json --poses sample_data/walk-poses.txt --plot docs/images/room.png
	$(BIN)/python benchmarks/drawing.py
	$(BIN)/python benchmarks/repair_picture.py

accuracy: install
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/convergence.py
	$(BIN)/python benchmarks/rays.py
	$(BIN)/python benchmarks/event_accuracy.py
	$(BIN)/python benchmarks/event_activity.py

bench: .venv/installed-bench
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/geometry_speed.py
	$(BIN)/python benchmarks/event_speed.py
