# Each target installs what it needs into a virtual environment of its own.

PYTHON ?= python3
FOOTAGE ?= ../shared/footage
BIN := .venv/bin
BENCH := .venv-bench/bin

# The ROS 2 wheels must not mix with a ROS installation that the shell has sourced.
unexport AMENT_PREFIX_PATH COLCON_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION ROS_DISTRO
export PIP_DISABLE_PIP_VERSION_CHECK := 1

.PHONY: demo compile test lint benchmark-tools benchmark-tracking benchmark-speed benchmark-alarms
.PHONY: benchmark-loop

demo: .venv/installed
	$(BIN)/python -m articulated_kf_tracker demo robot-shuttle --out out/demo/robot
	$(BIN)/python -m articulated_kf_tracker demo

compile: .venv/installed
	$(BIN)/python -m articulated_kf_tracker compile

# The tests of one file share a node, so they stay in one process.
test: .venv/installed-test compile
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark-tools: .venv-bench/installed

benchmark-tracking benchmark-speed benchmark-alarms: benchmark-%: benchmark-tools
	$(BENCH)/python -m benchmarks.$* "$(FOOTAGE)" $(OPTIONS)

benchmark-loop: .venv/installed
	$(BIN)/python -m benchmarks.closed_loop $(OPTIONS)

benchmark-speed: OPTIONS = $(if $(RELEASE),--release "$(RELEASE)")

.venv/installed: setup.py
	$(PYTHON) -m venv .venv
	@echo "Installing into .venv. The first time, this takes a few minutes."
	$(BIN)/pip install --quiet --editable ".[ros]"
	touch $@

# TrackEval and trackers would each bring a second OpenCV, so they come without dependencies.
.venv/installed-test: .venv/installed
	$(BIN)/pip install --quiet --editable ".[ros,test,lint]"
	$(BIN)/pip install --quiet --no-deps trackeval
	touch $@

# CSRT is in OpenCV's contrib build, which takes the place of the plain one.
.venv-bench/installed: setup.py
	$(PYTHON) -m venv --clear .venv-bench
	$(BENCH)/pip install --quiet --editable ".[ros]" matplotlib rich requests supervision
	$(BENCH)/pip uninstall --quiet --yes opencv-python-headless
	$(BENCH)/pip install --quiet --no-deps "opencv-contrib-python-headless<5" trackers==2.6.1 trackeval
	touch $@
