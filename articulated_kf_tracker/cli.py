"""The command line. Each subcommand imports what it needs, so that none waits for another's."""

from __future__ import annotations

import argparse
import gc
import os
import re
import shlex
import sys
from collections.abc import Sequence
from dataclasses import fields
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

from articulated_kf_tracker import __version__
from articulated_kf_tracker.errors import InputError

PROGRAM = "python -m articulated_kf_tracker"
BAD_INPUT, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    # OpenCV and FFmpeg would print lines of their own around each message of ours.
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    try:
        if words[:1] == ["node"] and words[1:] not in (["-h"], ["--help"]):
            return _node(words[1:])
        args = _parser().parse_args(words)
        return args.run(args)
    except BrokenPipeError:  # the reader has seen enough, as with | head
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, OSError) as error:
        return _fail(error)
    except ModuleNotFoundError as error:
        if error.name == "rclpy":
            return _fail("ROS 2 is not installed; source it, or try the node with make demo")
        return _fail(f"the Python module {error.name} is missing; see Install in docs/robot.md")
    except KeyboardInterrupt:
        return 0 if words[:1] == ["node"] else INTERRUPTED


def node_main() -> int:
    """The entry point of `ros2 run articulated_kf_tracker tracker_node`."""
    return main(["node", *sys.argv[1:]])


def _fail(cause: Exception | str) -> int:
    from articulated_kf_tracker.offline.console import cause_of, complain

    complain(f"error: {cause_of(cause)}")
    return BAD_INPUT


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        message = re.sub(r"://\S+", "://...", message)  # An address may hold a password.
        raise InputError(f"{message}; see {self.prog} --help")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog=PROGRAM, description="Pedestrian tracks and warnings from cameras.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="{demo,track,node,download,compile}")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    demo = command("demo", "Run a simulated drive through the live node, or write it as a bag.")
    demo.set_defaults(run=_demo)
    demo.add_argument("scenario", nargs="?", metavar="SCENARIO", help="a name from --list")
    mode = demo.add_mutually_exclusive_group()
    mode.add_argument("--list", action="store_true", help="name the scenarios")
    mode.add_argument("--bag", type=Path, metavar="DIR", help="write a bag, which needs no ROS")
    mode.add_argument(
        "--out", type=Path, default=Path("out/demo"), metavar="DIR", help="default: %(default)s"
    )

    _track_arguments(command("track", "Track the people in a bag, a video or a folder of images."))

    node = command("node", "Run the ROS 2 node pedestrian_tracker.")
    node.add_argument("--ros-args", nargs="...", help="remappings and parameters, as for any node")

    download = command("download", "Fetch a detector's model ahead of time, and print its path.")
    download.set_defaults(run=_download)
    download.add_argument(
        "kind", nargs="?", default="auto", choices=["auto", "rtmdet", "yolox", "detr"]
    )

    compiler = command("compile", "Compile the kernels ahead of time, as for a container's image.")
    compiler.set_defaults(run=_compile)
    return parser


def _track_arguments(track: argparse.ArgumentParser) -> None:
    track.set_defaults(run=_track)
    track.add_argument(
        "input",
        nargs="+",
        metavar="INPUT",
        help="bag, video, the videos of one drive, folder, stream's address or webcam's number",
    )
    track.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the results")
    for flag, text in {
        "--camera": "calibration from ROS, Kalibr or OpenCV (YAML, XML, JSON or .npz)",
        "--velocity": "table of time and speed, GPX, NMEA, or a dashcam's subtitles",
        "--params": "ROS parameter file (YAML)",
        "--detections": "MOT table of boxes, in place of the detector",
        "--seeds": "MOT table; each row starts a track with its id on its frame",
    }.items():
        track.add_argument(flag, type=Path, metavar="FILE", help=text)
    track.add_argument(
        "--velocity-offset",
        type=float,
        default=0.0,
        metavar="SECONDS",
        help="move --velocity later against the frames; earlier if negative",
    )
    track.add_argument(
        "-p",
        dest="assignments",
        action="append",
        default=[],
        metavar="name:=value",
        help="set a parameter; wins over --params",
    )
    track.add_argument(
        "--dashcam",
        action="store_true",
        help="estimate whichever of calibration, mount and velocity is not given",
    )
    track.add_argument(
        "--all-cameras", action="store_true", help="track every calibrated camera of a bag together"
    )
    track.add_argument(
        "--late",
        type=int,
        default=0,
        metavar="FRAMES",
        help="hand over detections this late, as a detector that runs live does",
    )
    track.add_argument("--node", metavar="NAME", help="whose section of --params, if several fit")
    track.add_argument("--fps", type=float, help="frame rate of a folder of images or a video")
    track.add_argument("--no-video", dest="video", action="store_false", help="draw no frames")
    topics = track.add_argument_group("a bag's topics, where their type is not enough to find them")
    for name in ("image", "camera-info", "velocity", "detections", "command"):
        topics.add_argument(f"--{name}-topic", metavar="TOPIC")
    track.add_argument(
        "--range-topic",
        dest="range_topics",
        action="append",
        default=[],
        metavar="TOPIC",
        help="a bag's depth images, LaserScan or PointCloud2, to measure distances; repeatable",
    )


def _track(args: argparse.Namespace) -> int:
    gc.disable()  # Imports make many objects and no garbage.
    try:
        from articulated_kf_tracker.offline.job import Job
        from articulated_kf_tracker.offline.reading._address import input_fields
        from articulated_kf_tracker.offline.track import run_track
    finally:
        gc.enable()
    values = vars(args) | input_fields(args.input)
    finished = run_track(Job(**{field.name: values[field.name] for field in fields(Job)}))
    return 0 if finished else INTERRUPTED


def _demo(args: argparse.Namespace) -> int:
    from articulated_kf_tracker.simulation import scenarios

    if args.list:
        width = max(map(len, scenarios.SCENARIOS))
        for name, scenario in scenarios.SCENARIOS.items():
            print(f"{name:{width}}  {scenario.description}")
        return 0
    scenario = scenarios.find_scenario(args.scenario or scenarios.DEFAULT_SCENARIO)
    if args.bag is not None:
        from articulated_kf_tracker.offline.bags.scenario import write_scenario

        write_scenario(scenario, args.bag)
        print(f"Wrote {args.bag}. Track it with:")
        bag, params = (shlex.quote(str(path)) for path in (args.bag, args.bag / "params.yaml"))
        print(f"  {PROGRAM} track {bag} --params {params} --out out/{scenario.name}")
        return 0
    if find_spec("rclpy"):
        from articulated_kf_tracker.demo.live import run_demo
    else:
        from articulated_kf_tracker.demo.recorded import run_demo

    return run_demo(scenario, args.out)


def _node(ros_args: list[str]) -> int:
    from articulated_kf_tracker.ros.main import run_node

    return run_node(ros_args)


def _compile(args: argparse.Namespace) -> int:
    from articulated_kf_tracker.precompile import compile_ahead

    compile_ahead(lambda line: print(line, flush=True))
    return 0


def _download(args: argparse.Namespace) -> int:
    from articulated_kf_tracker.detection.choice import download

    print(download(args.kind))
    return 0
