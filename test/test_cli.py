"""The subcommands other than `track`."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from recordings import snapshot, track

from articulated_kf_tracker import __version__
from articulated_kf_tracker.cli import main
from articulated_kf_tracker.simulation.scenarios import SCENARIOS


def test_the_package_for_ros_has_the_same_version():
    manifest = ElementTree.parse(Path(__file__).parents[1] / "package.xml")
    assert manifest.findtext("version") == __version__


def test_every_scenario_is_listed(capsys):
    assert main(["demo", "--list"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(SCENARIOS)


def test_a_misspelt_scenario_is_one_line(capsys):
    assert main(["demo", "step-ot"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "step-out" in line


def test_a_scenario_written_as_a_bag_replays_to_danger(tmp_path, capsys):
    bag = tmp_path / "drive"
    assert main(["demo", "cpna-25-40", "--bag", str(bag)]) == 0
    result = track(bag, tmp_path / "out", "--params", bag / "params.yaml")
    assert (
        result.levels[0] == "clear" and "danger" in result.levels and "blind" not in result.levels
    )
    assert result.table("episodes.csv")[-1]["level"] == "danger"
    assert "warning" not in capsys.readouterr().err
    before = snapshot(bag)
    assert main(["demo", "--bag", str(bag)]) == 2 and snapshot(bag) == before


def test_the_command_line_loads_nothing_heavy_before_it_is_needed():
    code = (
        "import sys, articulated_kf_tracker.cli\n"
        "assert not {'tqdm', 'numpy', 'cv2', 'numba'} & set(sys.modules)\n"
        "import articulated_kf_tracker.offline.track\n"
        "assert not {'matplotlib', 'rosbags', 'onnxruntime', 'rclpy'} & set(sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
