"""The demo where there is no ROS, as on ARM without a ROS installation: the drive as a bag."""

from __future__ import annotations

import csv
import tempfile
from itertools import groupby
from pathlib import Path

from articulated_kf_tracker.demo.console import conclude, introduce, print_level
from articulated_kf_tracker.offline.bags.scenario import write_scenario
from articulated_kf_tracker.offline.job import Job
from articulated_kf_tracker.offline.track import run_track
from articulated_kf_tracker.offline.writing.out_folder import RISK, VIDEO
from articulated_kf_tracker.simulation.scenarios import Scenario


def run_demo(scenario: Scenario, out: Path) -> int:
    """Print each change of level, leave the results of `track` in `out`, and return 0."""
    introduce(scenario)
    print("ROS 2 is not installed, so the drive goes through `track`, not the node.", flush=True)
    if scenario.route:
        print("Without the node, no governor holds the vehicle back.", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        bag = Path(scratch, scenario.name)
        write_scenario(scenario, bag)
        if not run_track(Job(bag, out, params=bag / "params.yaml")):
            raise KeyboardInterrupt
    with (out / RISK).open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for level, (first, *_) in groupby(rows, lambda row: row["level"]):
        print_level(float(first["time"]) - float(rows[0]["time"]), level, first["reason"])
    conclude(out / VIDEO, next_steps=not scenario.route)
    return 0
