"""`track` on videos and folders of images, and what it leaves behind when it fails."""

import importlib.util
import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import cv2
import numpy as np
import pytest
import recordings
from recordings import FRAMES, side_flags, snapshot, track, write_video

from articulated_kf_tracker.messages.outputs import image_message
from articulated_kf_tracker.messages.sensors import camera_info_message, twist_message
from articulated_kf_tracker.offline.bags.types import make
from articulated_kf_tracker.offline.reading.camera_file import read_camera
from articulated_kf_tracker.offline.video import VideoReader
from articulated_kf_tracker.records import Velocity

TABLES = ("tracks.txt", "pedestrians.csv", "risk.csv", "episodes.csv")


@pytest.fixture(scope="module")
def side(tmp_path_factory):
    folder = tmp_path_factory.mktemp("side")
    recordings.write_side_files(folder)
    write_video(folder / "drive.avi")
    (folder / "empty").mkdir()
    return folder


@pytest.fixture(scope="module")
def flags(side):
    return [*side_flags(side), "--detections", side / "boxes.txt"]


@pytest.fixture(scope="module")
def clean(side, flags):
    return track(side / "drive.avi", side / "out", *flags, video=True)


def test_the_person_is_placed_and_warned_of(clean):
    truth = recordings.frames()[-1].truth[0]
    assert clean.code == 0 and clean.boxes[-1, 0] == FRAMES and len(set(clean.boxes[:, 1])) == 1
    np.testing.assert_allclose(clean.boxes[-1, 7:], [*truth.position, 0], atol=0.7)
    people, risk = clean.table("pedestrians.csv"), clean.table("risk.csv")
    assert list(people[0])[:7] == ["frame", "time", "id", "x", "y", "vx", "vy"]
    assert list(risk[0])[:6] == ["frame", "time", "level", "id", "time_to_collision", "reason"]
    assert [float(row["time"]) for row in risk] == pytest.approx(np.arange(FRAMES) / 10)
    assert (risk[-1]["level"], risk[-1]["id"]) == ("danger", people[-1]["id"])
    video = cv2.VideoCapture(str(clean.out / "annotated.mp4"))
    assert (video.get(cv2.CAP_PROP_FRAME_COUNT), video.get(cv2.CAP_PROP_FPS)) == (FRAMES, 10)


def test_each_area_has_a_row_on_each_frame_under_its_part(clean):
    areas = [row for row in clean.table("areas.csv") if row["frame"] == str(FRAMES)]
    assert [row["part"] for row in areas] == ["head", "torso", "hips"]
    left, top, width, height = recordings.frames()[-1].truth[0].box
    centres = [(float(row["centre_x"]), float(row["centre_y"])) for row in areas]
    expected = [(left + width / 2, top + share * height) for share in (0.13, 0.38, 0.64)]
    np.testing.assert_allclose(centres, expected, atol=0.15 * height)
    assert len(clean.table("areas.csv")) == 3 * len(clean.boxes)


def test_images_are_taken_in_numeric_order(clean, flags, tmp_path):
    for number, frame in enumerate(recordings.frames(), 1):
        cv2.imwrite(str(tmp_path / f"{number}.png"), frame.image)
    (tmp_path / "._1.png").write_bytes(b"what macOS leaves on a memory stick")
    assert track(tmp_path, tmp_path / "out", *flags, "--fps", 10).tracks == clean.tracks
    (tmp_path / "13.png").write_bytes(b"")
    result = track(tmp_path, tmp_path / "out", *flags)
    assert len(result.levels) == FRAMES and "13.png" in result.table("risk.csv")[12]["reason"]


def test_no_row_depends_on_a_later_frame(clean, flags, tmp_path):
    video = write_video(tmp_path / "half.avi", [f.image for f in recordings.frames()[:12]])
    half = track(video, tmp_path / "out", *flags)
    assert len(half.levels) == 12 and half.tracks
    for name in TABLES[:3]:
        assert (clean.out / name).read_text().startswith((half.out / name).read_text())


def test_detections_are_read_only_on_the_detectors_frames(clean, side, tmp_path):
    decoys = "".join(f"{n},-1,5,5,30,90,0.99,-1,-1,-1\n" for n in range(1, 21) if n % 5 != 1)
    (tmp_path / "boxes.txt").write_text((side / "boxes.txt").read_text() + decoys)
    flags = [*side_flags(side), "--detections", tmp_path / "boxes.txt"]
    assert track(side / "drive.avi", tmp_path / "a", *flags).tracks == clean.tracks
    every = track(side / "drive.avi", tmp_path / "b", *flags, "-p", "detector.interval:=1")
    assert len(set(every.boxes[:, 1])) > 1


def test_a_seed_starts_its_id_on_its_frame_without_calibration(side, tmp_path):
    box = recordings.frames()[7].truth[0].box
    (tmp_path / "seeds.txt").write_text("8,42," + ",".join(map(str, box)))
    flags = ["--seeds", tmp_path / "seeds.txt", "-p", "detector.kind:=none"]
    result = track(side / "drive.avi", tmp_path / "out", *flags)
    assert result.boxes[:4, :2].tolist() == [[8, 42], [9, 42], [10, 42], [11, 42]]
    np.testing.assert_allclose(result.boxes[0, 2:6], box, atol=0.5)
    assert (result.boxes[:, 7:] == -1).all() and set(result.levels) == {"blind"}


def test_a_seed_takes_over_from_the_detector_under_its_own_id(side, flags, tmp_path):
    box = recordings.frames()[7].truth[0].box
    (tmp_path / "seeds.txt").write_text("8,1," + ",".join(map(str, box)))
    result = track(side / "drive.avi", tmp_path / "out", *flags, "--seeds", tmp_path / "seeds.txt")
    assert result.boxes[:, 1].tolist() == [1001] * 7 + [1] * (FRAMES - 7)


def test_a_seed_that_starts_nothing_is_told(side, tmp_path, capsys):
    (tmp_path / "seeds.txt").write_text("1,1,100,20,30,80\n1,2,900,20,30,80\n")
    flags = ["--seeds", tmp_path / "seeds.txt", "-p", "detector.kind:=none"]
    assert set(track(side / "drive.avi", tmp_path / "out", *flags).boxes[:, 1]) == {1}
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "seed" in line]
    assert "seed 2 on frame 1 is outside" in line


def test_velocity_on_another_clock_starts_with_the_video(clean, side, flags, tmp_path, capsys):
    rows = np.loadtxt(side / "velocity.csv", delimiter=",", skiprows=1) + np.array([1.7e9, 0, 0])
    np.savetxt(tmp_path / "v.csv", rows, delimiter=",")
    result = track(side / "drive.avi", tmp_path / "out", *flags, "--velocity", tmp_path / "v.csv")
    assert result.tracks == clean.tracks and "another clock" in capsys.readouterr().err


def test_the_level_is_blind_once_the_velocity_table_ends(side, flags, tmp_path, capsys):
    (tmp_path / "v.csv").write_text("".join((side / "velocity.csv").open().readlines()[:7]))
    result = track(side / "drive.avi", tmp_path / "out", *flags, "--velocity", tmp_path / "v.csv")
    assert "blind" not in result.levels[:10] and set(result.levels[11:]) == {"blind"}
    assert "blind spell lasted 0.8 s: no velocity" in capsys.readouterr().err
    (spell,) = [row for row in result.table("episodes.csv") if row["level"] == "blind"]
    assert (spell["first_frame"], spell["last_frame"]) == ("12", "20")


def test_a_video_that_is_cut_short_is_tracked_with_a_warning(clean, side, flags, tmp_path, capsys):
    data = (side / "drive.avi").read_bytes()
    (tmp_path / "cut.avi").write_bytes(data[: len(data) // 2])
    result = track(tmp_path / "cut.avi", tmp_path / "out", *flags)
    assert result.code == 0 and 5 < len(result.levels) < FRAMES
    assert "cut short" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("source", "extra", "words"),
    [
        ("nowhere.mp4", [], "nowhere.mp4 does not exist"),
        ("boxes.txt", [], "not a bag or a video"),
        ("empty", [], "no images and no bag files"),
        ("drive.avi", ["--camera", "gone.yaml"], "cannot read gone.yaml"),
        ("drive.avi", ["-p", "detector.intervall:=3"], "nearest name is detector.interval"),
        ("drive.avi", ["-p", "camera.z:=-1"], "from 0.02 to 30"),
        ("drive.avi", ["-p", "camera.z=1"], "name:=value"),
        ("drive.avi", ["--fps", "0"], "--fps"),
        ("drive.avi", ["--image-topic", "/image"], "not a bag"),
        ("drive.avi", ["--colour"], "--colour"),
        ("new\nline\x1b[2J.mp4", [], r"new\nline\x1b[2J.mp4"),
    ],
)
def test_bad_input_is_one_line_and_harms_nothing(clean, side, flags, capfd, source, extra, words):
    before = snapshot(side)
    assert track(side / source, clean.out, *flags, *extra).code == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert words in line and snapshot(side) == before


def test_results_never_replace_an_input(clean, side, flags, capsys):
    before = snapshot(side)
    assert track(clean.out / "annotated.mp4", clean.out, *flags).code == 2
    assert track(side / "drive.avi", clean.out, "--detections", clean.out / "tracks.txt").code == 2
    assert capsys.readouterr().err.count("would replace") == 2 and snapshot(side) == before


def test_someone_elses_bag_in_the_out_folder_is_left_alone(side, flags, tmp_path):
    file = recordings.write_bag(tmp_path / "recorded")
    (tmp_path / "out").mkdir()
    file.parent.rename(tmp_path / "out" / "bag")
    before = snapshot(tmp_path / "out" / "bag")
    assert track(side / "drive.avi", tmp_path / "out", *flags).code == 0
    assert track(recordings.write_bag(tmp_path / "other"), tmp_path / "out", *flags).code == 2
    assert snapshot(tmp_path / "out" / "bag") == before


def test_a_finished_run_replaces_all_of_an_earlier_one(clean, side, flags, tmp_path):
    track(recordings.write_bag(tmp_path / "drive"), tmp_path / "out", *flags, video=True)
    (tmp_path / "out" / "notes.txt").write_text("mine")
    assert track(side / "drive.avi", tmp_path / "out", *flags).tracks == clean.tracks
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        *TABLES,
        "areas.csv",
        "motion.csv",
        "mount.yaml",
        "notes.txt",
    }


def command(*words):
    return [sys.executable, "-m", "articulated_kf_tracker", "track", *map(str, words)]


def assert_whole_rows(folder):
    frames = len((folder / "risk.csv").read_text().splitlines()) - 1
    for name in TABLES[:3]:
        text = (folder / name).read_text()
        assert text.endswith("\n") and int(text.splitlines()[-1].split(",")[0]) <= frames
    return frames


def test_a_full_disk_keeps_finished_rows_and_the_earlier_run(clean, side, flags, tmp_path):
    earlier = track(side / "drive.avi", tmp_path, *flags)
    before = snapshot(tmp_path)
    run = subprocess.run(
        command(side / "drive.avi", "--out", tmp_path, "--no-video", *flags),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1200, 1200)),
        capture_output=True,
        text=True,
    )
    kept = recordings.Run(run.returncode, tmp_path / "unfinished-1")
    frames = assert_whole_rows(kept.out)
    assert run.returncode == 2 and 0 < frames < FRAMES and earlier.tracks.startswith(kept.tracks)
    assert f"frames 1 to {frames} are kept in {kept.out}" in run.stderr.splitlines()[-1]
    assert "Traceback" not in run.stderr and before.items() <= snapshot(tmp_path).items()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP, signal.SIGKILL])
def test_a_signal_leaves_whole_rows_and_a_video_that_plays(clean, side, flags, tmp_path, number):
    pytest.importorskip("av")
    folder, risk = tmp_path / "frames", tmp_path / "out" / "risk.csv"
    folder.mkdir()
    cv2.imwrite(str(tmp_path / "frame.png"), recordings.frames()[0].image)
    for index in range(3000):
        (folder / f"{index}.png").symlink_to(tmp_path / "frame.png")
    with subprocess.Popen(
        command(folder, "--out", risk.parent, *flags),
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        while process.poll() is None and not (risk.exists() and risk.read_text().count("\n") > 40):
            time.sleep(0.02)
        process.send_signal(number)
        errors = process.stderr.read()
    played = len(list(VideoReader(risk.parent / "annotated.mp4")))
    if number == signal.SIGKILL:
        assert played >= risk.read_text().count("\n") - 14 > 20
        return
    frames = assert_whole_rows(risk.parent)
    assert process.returncode == 130 and "Traceback" not in errors and f"1 to {frames} " in errors
    assert played == frames < 3000


def test_a_name_that_is_not_utf_8_is_read_and_written(clean, side, flags, tmp_path):
    name = os.fsdecode("Straße".encode("latin-1"))
    video = shutil.copy(side / "drive.avi", tmp_path / f"{name}.avi")
    result = track(video, tmp_path / name, *flags, video=True)
    assert result.tracks == clean.tracks
    assert len(list(VideoReader(result.out / "annotated.mp4"))) == FRAMES


def test_detections_that_end_early_are_told(side, flags, tmp_path, capsys):
    (tmp_path / "few.txt").write_text((side / "boxes.txt").read_text().splitlines()[0])
    track(side / "drive.avi", tmp_path / "a", *flags)
    assert "--detections" not in capsys.readouterr().err
    track(side / "drive.avi", tmp_path / "b", *flags, "--detections", tmp_path / "few.txt")
    assert "warning: --detections ends at frame 1 of 20" in capsys.readouterr().err


def test_a_real_drive_scores_alike_as_video_and_as_bag(shared, tmp_path):
    pytest.importorskip("trackeval")
    drive, model = shared / "footage" / "kitti-0017", shared / "models" / "yolox_nano.onnx"
    detector = ["-p", f"detector.model:={model}"]
    from_video = track(drive / "video.mp4", tmp_path / "video", *side_flags(drive), *detector)

    spec = importlib.util.spec_from_file_location("score", shared / "tools" / "score.py")
    scorer = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(scorer)
    score = scorer.score_tracks({"drive": (scorer.load(drive / "gt.txt"), from_video.boxes)})["all"]
    assert score["HOTA"] >= 45 and score["error_m"] <= 1.2

    def recorded():
        video, calibration = (
            cv2.VideoCapture(str(drive / "video.mp4")),
            read_camera(drive / "camera.yaml"),
        )
        rows = np.loadtxt(drive / "velocity.csv", delimiter=",", skiprows=1)
        for index, (_, speed, yaw_rate) in enumerate(rows):
            head, time_ns = recordings.head(index), recordings.START_NS + index * recordings.STEP_NS
            yield "/image", time_ns, image_message(make, head, video.read()[1])
            yield "/camera_info", time_ns, camera_info_message(make, head, calibration)
            yield "/velocity", time_ns, twist_message(make, head, Velocity(speed, 0.0, yaw_rate))

    bag = recordings.write_bag(tmp_path / "drive", recorded())
    from_bag = track(bag, tmp_path / "bag", "--params", drive / "params.yaml", *detector)
    bag.unlink()
    assert from_bag.tracks == from_video.tracks and from_bag.levels == from_video.levels
