"""The error in people's places with and without each kind of range sensor, and what a sensor costs.

    python -m benchmarks.ranges [--seed N] [--real SENSORS MODEL]

The peer is the usual method: the median range of the points in the detector's box.
SENSORS holds clips laid out like the footage, with a folder `depth` or `lidar`.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
import yaml

from articulated_kf_tracker import Pipeline, Points, load_settings, open_source
from articulated_kf_tracker.geometry import Camera, optical_pose, ray_of
from articulated_kf_tracker.messages._depth import to_depth
from articulated_kf_tracker.messages.calibration import to_calibration
from articulated_kf_tracker.offline.reading.camera_file import read_camera_info
from articulated_kf_tracker.ranges._packed import Packed
from articulated_kf_tracker.records import Array, Box, Calibration, Mount, Report, Velocity
from benchmarks import footage
from benchmarks.markdown import print_header, print_row
from benchmarks.ranges_room import EYE, LENS, POSES, ROBOT, Room, Walker, errors_m

_SETTLED = 5  # Frames that are not scored, in which a track starts.


def rooms(seed: int) -> dict[str, Room]:
    """Return the scenes, with places and statures drawn anew for each seed."""
    random = np.random.default_rng(seed)
    x, y, h = random.uniform(4.2, 5.2), random.uniform(-0.4, 0.4), random.uniform(1.5, 1.9)
    adult, wall = Walker(complex(x, y), h), ((x + 1.5, -9, 0), (x + 1.7, 9, 3))
    trolley = (x - 1.4, y - 0.4, 0.15), (x - 0.8, y + 0.4, 0.55 * h)
    pair = adult, Walker(complex(x - 1.3, y + 0.45), 1.65)
    return {
        "adult in the open": Room((adult,), seed=seed),
        "1.4 m, mount 10 cm wrong": Room(
            (Walker(adult.place, 1.4),), height_error_m=0.1, seed=seed
        ),
        "before a wall": Room((adult,), (wall,), seed=seed),
        "behind a trolley": Room((adult,), (wall, trolley), seed=seed),
        "half behind another": Room(pair, (wall,), seed=seed),
        "child crosses": Room((Walker(complex(x, 2.0), 1.15, -0.9j),), (wall,), seed=seed),
    }


def median_place(points: Points, camera: Camera, box: Box) -> complex | None:
    """Return the place that the median range of the points in a box gives."""
    pose = points.pose if points.camera is None else optical_pose(camera.mount) @ points.pose
    xyz = points.xyz.T @ pose[:3, :3].T + pose[:3, 3]
    corner = camera.project(xyz) - box[:2]
    inside = xyz[((corner > 0) & (corner < box[2:])).all(axis=1)] - camera.position
    if not len(inside):
        return None
    way = complex(*ray_of(camera.lens, box.left + box.width / 2, box.top + box.height / 2)[:2])
    range_m = float(np.median(np.hypot(inside[:, 0], inside[:, 1])))
    return complex(*camera.position[:2]) + way / abs(way) * range_m


def _summary(errors: list[float] | Array) -> str:
    return "{:.2f} / {:.2f}".format(*np.quantile(errors, (0.5, 0.9))) if len(errors) else "none"


def simulated(seed: int) -> None:
    """Print the errors in the rooms."""
    print("Error in m, median / 90%. Ours, then the median in the box.\n")
    print_header("Scene", "camera", *(name for kind in POSES for name in (kind, "median")))
    for name, room in rooms(seed).items():
        camera = Camera(LENS, Mount(EYE[0], 0.0, EYE[2] + room.height_error_m))
        cells = [_summary(errors_m(list(room.play(None))[_SETTLED:]))]
        for kind in POSES:
            moments, usual = list(room.play(kind))[_SETTLED:], []
            for _, _, truth, boxes, points in moments:
                if points and boxes[0] and (place := median_place(points, camera, boxes[0])):
                    usual.append(abs(place - truth[0]))
            cells += [_summary(errors_m(moments)), _summary(usual)]
        print_row(name, *cells)


def _from_png(png: np.ndarray, lens: Calibration) -> Points:
    return Points.from_depth(to_depth(SimpleNamespace(format="png", data=png)), lens)


def _drive(
    clip: Path, model: Path, ranged: bool, packed: bool = False
) -> Iterator[tuple[Report, Points, Camera, float]]:
    """Yield each frame's report, points, camera and processor time. Packed depth comes as PNG."""
    settings = load_settings(clip / "params.yaml").updated({"detector.model": str(model)})
    if "vehicle.front" not in settings.given:
        settings = settings.updated({k: v for k, v in ROBOT.items() if k != "detector.interval"})
    pipeline = Pipeline(settings, open_source(settings, background=False))
    lens = to_calibration(read_camera_info(clip / "camera.yaml"))
    assert lens is not None
    pipeline.set_calibration(lens)
    pipeline.warm_up()
    files, rate_hz = sorted(clip.glob("[dl]*/[0-9]*")), footage.frame_rate(clip)
    moves = np.zeros((len(files), 3))
    if (clip / "velocity.csv").exists():
        moves = np.loadtxt(clip / "velocity.csv", delimiter=",", skiprows=1)
    if lidar := (clip / "lidar").exists():
        pose = yaml.safe_load((clip / "lidar.yaml").read_text())["lidar_to_base"]
    for number, (path, image) in enumerate(zip(files, footage.frames(clip), strict=False)):
        if lidar:  # The clips keep only the camera's view: fill up to a whole turn's points.
            seen = np.fromfile(path, np.float32).reshape(-1, 4)[:, :3]
            behind = np.resize(seen * (-1, -1, 1), (max(120_000 - len(seen), 0), 3))
            data = np.vstack([seen, behind], dtype=np.float32)
        else:
            data = np.asarray(cv2.imread(str(path), cv2.IMREAD_UNCHANGED))
        points = Points.from_cloud(data, pose) if lidar else Points.from_depth(data, lens)
        png = cv2.imencode(".png", data)[1] if packed and not lidar else None
        time_s, started_s = 1 + number / rate_hz, time.process_time()
        pipeline.add_velocity(Velocity(moves[number, 1], 0.0, moves[number, 2]), time_s, time_s)
        if png is not None:
            pipeline.add_points(Packed("depth", "", partial(_from_png, png, lens)), time_s, time_s)
        elif ranged:
            points = Points.from_cloud(data, pose) if lidar else Points.from_depth(data, lens)
            pipeline.add_points(points, time_s, time_s)
        report = pipeline.process(image, time_s, time_s)
        assert report is not None
        yield report, points, Camera(lens, pipeline.mount), time.process_time() - started_s
    pipeline.close()


def real(sensors: Path, model: Path) -> None:
    """Print the errors against the labels of real clips, where there are any, and the times."""
    costs = "ms a frame", "with the sensor", "as PNG"
    print_header("Clip", "camera", "sensor", "median", "ranged", *costs)
    for clip in sorted({path.parent for path in sensors.glob("*/[dl]*/")}):
        labels = footage.labels(clip) if (clip / "gt.txt").exists() else np.zeros((0, 10))
        labels = labels[
            (labels[:, footage.Z] == 0) & (np.hypot(*labels[:, footage.POSITION].T) < 25)
        ]
        errors: list[list[float]] = [[], [], []]
        times_s, ranged = np.zeros(3), []
        runs = [_drive(clip, model, False), _drive(clip, model, True)]
        runs += [_drive(clip, model, True, packed=True)] if (clip / "depth").exists() else []
        for number, results in enumerate(zip(*runs, strict=True), 1):
            (alone, *_), (fused, points, camera, _) = results[:2]
            times_s[: len(results)] += [each[-1] for each in results]
            ranged += [each.ranged_by != "camera" for each in fused.pedestrians]
            places = [[complex(*p.position) for p in each.pedestrians] for each in (alone, fused)]
            places.append([p for t in fused.tracks if (p := median_place(points, camera, t.box))])
            for x, y in labels[labels[:, footage.FRAME] == number, footage.POSITION]:
                for found, column in zip(places, errors, strict=True) if number > _SETTLED else ():
                    column.append(min((abs(p - complex(x, y)) for p in found), default=9.0))
        share = f"{np.mean(ranged):.0%}" if ranged else "nobody"
        ratios = [f"{each / times_s[0]:.2f} times" if each else "" for each in times_s[1:]]
        frame_ms = f"{1000 * times_s[0] / number:.1f}"
        print_row(clip.name, *map(_summary, errors), share, frame_ms, *ratios)


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--real", nargs=2, type=Path, metavar=("SENSORS", "MODEL"))
    given = parser.parse_args()
    if given.real:
        real(*given.real)
    else:
        simulated(given.seed)


if __name__ == "__main__":
    main()
