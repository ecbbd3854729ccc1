"""Dirt, glare, blur and frozen pictures are blind where they matter, and ordinary scenes never."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from motion_rig import CALIBRATION, drive, feed, pipeline_for, play
from pipeline_rig import PERSON, POSITION, STREET, Rig, levels, picture, rows

from articulated_kf_tracker.detection.sources import ListedDetections
from articulated_kf_tracker.errors import InputError
from articulated_kf_tracker.inputs.state import Condition
from articulated_kf_tracker.inputs.upright import Turn
from articulated_kf_tracker.pipeline import Pipeline
from articulated_kf_tracker.records import Box, Detection, Level, Mount, Velocity
from articulated_kf_tracker.settings import Settings

Y, X = np.mgrid[: CALIBRATION.height, : CALIBRATION.width]
STANDING = Velocity(0.0)


def street(change=lambda image: image, count=25, onset=5):
    """An empty street at 30 km/h. From the onset on, `change` spoils it before the noise."""
    frames, rng = [], np.random.default_rng(0)
    for number, frame in enumerate(drive("pavement-30")[:count]):
        image = frame.image.astype(np.float32)
        image = (change(image) if number >= onset else image) + rng.normal(0, 1.5, (*X.shape, 1))
        frames.append(replace(frame, image=image.clip(0, 255).astype(np.uint8), detections=()))
    return frames


def mud(x, y, radius, edge=7.0, grey=45):
    inside = (np.hypot(X - x, Y - y) < radius).astype(np.float32)
    share = cv2.GaussianBlur(inside, (0, 0), edge)[..., None]
    return lambda image: image + share * (grey - image)


def with_clock(image):
    image = np.ascontiguousarray(image.clip(0, 255), np.uint8)
    return cv2.putText(image, "2024-05-06 07:08:09", (120, 232), 0, 0.6, (255, 255, 255), 2)


def streaks(image):
    image[80:] = image[80]
    return image


SPOILED = {
    "mud": (mud(240, 130, 60), "covered"),
    "tape": (mud(240, 130, 45, edge=0.3), "covered"),
    "cloth and clock": (lambda image: with_clock(0 * image + 25), "covered"),
    "free edge": (lambda image: np.where(X[..., None] < 390, 40, image), "covered"),
    "glare": (
        lambda image: image / 2 + 420 / (1 + np.hypot(X - 240, Y - 100)[..., None] ** 2 / 90**2),
        "glare",
    ),
    "defocus": (lambda image: cv2.GaussianBlur(image, (0, 0), 5), "blurred"),
    "long exposure": (lambda image: cv2.blur(image, (15, 1)), "blurred"),
    "fog": (lambda image: 170 + 0.15 * image, "contrast"),
    "streaks": (streaks, "streaks"),
    "frozen": (lambda _: drive("pavement-30")[5].image.astype(np.float32), "frozen"),
}


@pytest.mark.parametrize("name", SPOILED)
def test_what_hides_the_way_is_blind_with_its_cause_until_it_has_gone(name):
    change, cause = SPOILED[name]
    pipeline, listed = pipeline_for(velocity_check=False)
    reports = feed(pipeline, listed, street(change, 32))
    assert levels(reports[:5]) == "....." and set(levels(reports[26:])) == {"B"}
    assert cause in reports[-1].alert.reason
    parked = [replace(each, velocity=STANDING) for each in street(count=20)[8:]]
    assert levels(feed(pipeline, listed, parked))[-2:] == ".."


@pytest.mark.parametrize(
    ("change", "level"),
    [
        (mud(240, 90, 70, grey=190), "B"),
        (mud(0, 120, 380, grey=20), "B"),
        (mud(30, 10, 20), "."),
    ],
)
def test_a_camera_that_looks_down_notices_mud_far_below_the_horizon(change, level):
    mount = Mount(2.0, 0.0, 2.6, pitch=0.45)
    frames = [
        replace(each, image=change(each.image.astype(float)).astype(np.uint8), detections=())
        for each in drive("pavement-30", mount, 1.0)
    ]
    assert set(levels(play(frames, mount=mount, velocity_check=False))) == {level}


def night(image):
    lamps = np.exp(-(((X - 240) / 110) ** 2) - ((Y - 170) / 45) ** 2)
    return cv2.GaussianBlur(image * lamps[..., None], (0, 0), 2)


def bright_lamps(image):
    """They light the road down to the bottom, which is over a fifth of the picture."""
    beam = (Y > 120) & (abs(X - 240) < 1.5 * (Y - 90))
    return (60 + image) * cv2.GaussianBlur(beam.astype(np.float32), (0, 0), 9)[..., None]


def town_sky(image):
    """A glowing night sky, which a wrong pitch takes a little below the horizon."""
    sky = (Y < 132) & (abs(X - 240) < 90)
    return image + cv2.GaussianBlur(sky.astype(np.float32), (0, 0), 4)[..., None] * (80 - image)


HARMLESS = {
    "speck": mud(40, 20, 25),
    "dusk": lambda image: 0.35 * image,
    "haze": lambda image: 90 + 0.5 * image,
    "night": night,
    "bright lamps": bright_lamps,
    "town sky": town_sky,
}


@pytest.mark.parametrize("name", HARMLESS)
def test_what_leaves_the_way_in_sight_is_neither_blind_nor_reported(name):
    pipeline, listed = pipeline_for(velocity_check=False)
    assert set(levels(feed(pipeline, listed, street(HARMLESS[name], 30, onset=0)))) == {"."}
    assert pipeline.inputs(3.0)["image"].condition is Condition.OK


def test_mud_that_hangs_from_the_top_over_the_way_is_not_sky():
    frames = street(mud(240, 60, 120), 5, onset=0)
    assert set(levels(play(frames, velocity_check=False))) == {"B"}


def polished():
    floor = (
        70 + 0.5 * Y + 110 * (np.cos(X / 25 + Y**2 / 4000) * np.cos(Y / 18 + X / 200)).clip(0) ** 6
    )
    floor[40:60, 200:230] = 20  # Something lies on it, in focus.
    return floor


def carpet_with_dark_skirting():
    beyond = abs(X - 230) - 60 - 0.7 * Y
    floor = np.select([beyond < 0, beyond < 14], [60, 35], 190)
    floor[40:60, 200:230] = 160
    return floor


@pytest.mark.parametrize("floor", [polished, carpet_with_dark_skirting])
def test_a_plain_floor_with_a_soft_rim_is_not_dirt(floor):
    mount = Mount(2.0, 0.0, 2.6, pitch=0.45)
    image = np.dstack([floor().clip(0, 245).astype(np.uint8)] * 3)
    frames = [
        replace(each, image=image, detections=()) for each in drive("pavement-30", mount, 1.0)
    ]
    assert set(levels(play(frames[:3], mount=mount, velocity_check=False))) == {"."}


def test_a_plain_wall_and_floor_whose_edge_shows_are_in_sight():
    room = np.where(np.mgrid[:240, :320][0] < 160, 190.0, 150.0)[..., None].repeat(3, 2)
    rig, rng = Rig(ListedDetections({})), np.random.default_rng(0)
    reports = [rig.frame((room + rng.normal(0, 2, room.shape)).astype(np.uint8)) for _ in range(9)]
    limit = rig.pipeline.limit(Velocity(1.0), rig.now_s)
    assert set(levels(reports)) == {"."} and limit.share == 1


def test_mud_beside_the_way_is_reported_and_forbids_only_a_turn_towards_it():
    pipeline, listed = pipeline_for(velocity_check=False)
    reports = feed(pipeline, listed, street(mud(60, 130, 70), 40, onset=0))
    state = pipeline.inputs(4.0)["image"]
    assert set(levels(reports)) == {"."}
    assert state.condition is Condition.DOUBTFUL and "Clean it" in state.text
    right, left = (pipeline.limit(Velocity(3.0, 0, turn), 4.0) for turn in (-0.5, 0.5))
    assert "could not be seen" in left.reason and "could not be seen" not in right.reason


def test_blur_that_is_too_much_for_a_car_leaves_a_walking_pace():
    pipeline, listed = pipeline_for(velocity_check=False)
    frames = street(lambda image: cv2.GaussianBlur(image, (0, 0), 4), 10, onset=0)
    feed(pipeline, listed, [replace(each, velocity=STANDING) for each in frames])
    assert pipeline.limit(Velocity(0.8), 1.0).share == 1
    assert pipeline.limit(Velocity(10.0), 1.0).velocity.forward < 5


def test_a_vehicle_that_stops_for_mud_stays_blind_and_does_not_start_again():
    pipeline, listed = pipeline_for(velocity_check=False)
    frames = street(mud(240, 130, 60), 45, onset=0)
    parked = [replace(each, velocity=STANDING) for each in frames[3:]]
    assert set(levels(feed(pipeline, listed, frames[:3] + parked))) == {"B"}


def test_a_robot_that_is_asked_to_reverse_where_it_cannot_see_is_steadily_blind():
    rig, reports = Rig(risk__unseen="blind"), []
    for _ in range(30):
        rig.pipeline.limit(Velocity(-0.5), rig.now_s)
        reports.append(rig.frame())
    assert set(levels(reports)) == {"B"} and levels(rig.frames(15))[-1] == "."


def test_without_the_governor_it_tries_ever_more_seldom():
    rig, velocity, starts = Rig(risk__unseen="blind", velocity_check=False), STANDING, 0
    for _ in range(300):
        goes = rig.frame(velocity=velocity).alert.level is Level.CLEAR
        velocity, starts = Velocity(-0.5 * goes), starts + goes
    assert starts <= 5


def test_a_crowd_beyond_the_limit_stays_reported_between_the_detectors_runs():
    crowd = [Detection(Box(30 * (n % 40), 60 * (n // 40), 15, 50), 0.9) for n in range(600)]
    rig = Rig(ListedDetections({1: crowd}), check_picture=False)
    for _ in range(5):
        rig.frame(np.zeros((900, 1200, 3), np.uint8))
        assert "500" in rig.state("coverage").text


def mask_file(folder, columns, size=(160, 120)):
    mask = np.full(size[::-1], 255, np.uint8)
    mask[:, columns] = 0
    cv2.imwrite(str(folder / "mask.png"), mask)
    return str(folder / "mask.png")


def test_under_the_mask_nobody_is_searched_for_or_taken_from_another_node(tmp_path):
    rig = Rig(camera__mask=mask_file(tmp_path, slice(40)))
    assert not any(report.tracks for report in rig.frames(6))
    assert not rig.detector.images[0][:, :80].any() and rig.detector.images[0][:, 80:].any()


@pytest.mark.parametrize("check", [True, False])
def test_masked_ground_does_not_count_as_seen(tmp_path, check):
    path = mask_file(tmp_path, slice(40, 120))
    report = Rig(check_picture=check, camera__mask=path).frames(3, velocity=Velocity(3.0))[-1]
    assert report.coverage < 0.3 and "does not look" in report.alert.reason


def test_a_mask_of_another_shape_is_blind(tmp_path):
    alert = Rig(camera__mask=mask_file(tmp_path, slice(5), (120, 160))).frame().alert
    assert alert.level is Level.BLIND and "120x160" in alert.reason


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "No such"), (b"text", "corrupt"), (0, "black")]
)
def test_an_unusable_mask_is_refused_by_name(tmp_path, content, cause):
    path = tmp_path / "mask.png"
    if content == 0:
        mask_file(tmp_path, slice(None))
    elif content:
        path.write_bytes(content)
    with pytest.raises(InputError, match=rf"camera\.mask.*mask\.png.*{cause}"):
        Pipeline(Settings().updated({"camera.mask": str(path)}), None)


@pytest.mark.parametrize("shift_px", [0, 4])
def test_the_detector_gets_one_field_of_a_combed_picture_and_all_of_any_other(shift_px):
    whole = cv2.GaussianBlur(STREET, (0, 0), 1)
    combed, rig = whole.copy(), Rig()
    combed[1::2] = np.roll(whole[1::2], shift_px, axis=1)
    rig.frame(combed)
    error = cv2.norm(rig.detector.images[0], whole, cv2.NORM_L1)
    assert error <= cv2.norm(combed, whole, cv2.NORM_L1) / 2


def test_a_mirrored_camera_gives_the_same_places_and_its_own_boxes():
    box = PERSON.box._replace(left=320 - 25 - 30)
    plain = Rig(ListedDetections({1: [PERSON]})).frames(4)
    rig = Rig(ListedDetections({1: [Detection(box, 0.9)]}), camera__mirrored=True)
    reports = [rig.frame(picture(n + 1)[:, ::-1]) for n in range(4)]
    assert rows(reports)[:, -2:] == pytest.approx(rows(plain)[:, -2:])
    assert reports[-1].pedestrians[0].position == pytest.approx(POSITION, abs=0.3)
    assert reports[-1].tracks[0].box == pytest.approx(box, abs=1)


@pytest.mark.parametrize("quarters", range(4))
def test_a_mirrored_turn_moves_boxes_with_their_pixels_and_is_undone(quarters):
    turn = Turn(quarters, 320, 240, mirrored=True)
    left, top, width, height = map(int, turn.box(PERSON.box))
    assert turn.image(STREET)[top : top + height, left : left + width].sum() == (
        STREET[100:185, 25:55].sum()
    )
    assert turn.back.box(turn.box(PERSON.box)) == PERSON.box


def test_no_real_street_or_room_hides_the_way(shared):
    paths = [
        path
        for folder in ("footage", "dashcam", "falls")
        for path in shared.glob(f"{folder}/*/video.mp4")
    ]
    assert paths
    for path in paths:
        rig = Rig(ListedDetections({}), camera__fov=75)
        rig.pipeline.set_calibration(None)
        report = rig.frame(cv2.VideoCapture(str(path)).read()[1], velocity=Velocity(5.0))
        assert report.alert.level is Level.CLEAR, (path, report.alert.reason)
