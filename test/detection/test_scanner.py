"""Where the detector looks, with a stand-in network that has the limits of a real one."""

import math

import cv2
import numpy as np
import pytest

from articulated_kf_tracker.detection.choice import open_detector
from articulated_kf_tracker.detection.scanner import Parts, Scanner
from articulated_kf_tracker.detection.sources import InlineDetections, Offer
from articulated_kf_tracker.records import Box, Calibration, Detection, Mount, Velocity, View
from articulated_kf_tracker.settings import Settings
from benchmarks.footage import frames

WIDTH, HEIGHT, FOCAL, CAMERA_M = 1920, 1080, 1000.0, 1.3


class Network:
    """Finds red bodies whose green head is at the top: faintly from 20 px, and surely from 30."""

    name, max_pixels = "stand-in", 500_000

    def __init__(self):
        self.pixels = 0

    def detect_unscaled(self, pixels):
        assert not pixels.shape[0] % 32 and not pixels.shape[1] % 32
        self.pixels += pixels.shape[0] * pixels.shape[1]
        blue, green, red = cv2.split(pixels.astype(np.int16))
        bodies = (np.maximum(red, green) - blue > 70).astype(np.uint8)
        found = []
        for x, y, w, h, _ in cv2.connectedComponentsWithStats(bodies)[2][1:].tolist():
            head = (green - red)[y : y + h // 8 + 1, x : x + w].mean() > 0
            if head and h > w and h >= 20:
                found.append(Detection(Box(x, y, w, h), 0.9 if h >= 30 else 0.45))
        return tuple(found)

    detect = detect_unscaled

    def close(self):
        pass


def picture(*boxes, width=WIDTH, height=HEIGHT):
    """Someone whose box is wide lies with the head to the left."""
    image = np.full((height, width, 3), 90, np.uint8)
    for x, y, w, h in np.round(boxes).astype(int).reshape(-1, 4):
        image[y : y + h, x : x + w] = (0, 0, 200)
        image[y : y + (h // 4 if h > w else h), x : x + (w if h > w else w // 4)] = (0, 200, 0)
    return image


def person(ahead_m, stature_m=1.7, width_m=0.6, left_m=0.0):
    scale = FOCAL / ahead_m
    left, top = WIDTH / 2 - (left_m + width_m / 2) * scale, HEIGHT / 2 + CAMERA_M * scale
    return Box(left, top - stature_m * scale, width_m * scale, stature_m * scale)


def view(speed=0.0, pitch_deg=0.0, yaw_rate=0.0):
    calibration = Calibration(WIDTH, HEIGHT, FOCAL, FOCAL, WIDTH / 2, HEIGHT / 2)
    mount = Mount(0.0, 0.0, CAMERA_M, 0.0, math.radians(pitch_deg), 0.0)
    return View(calibration, mount, Velocity(speed, 0.0, yaw_rate))


def scans(image, given=None, runs=1, expected=(), **parts):
    scanner = Scanner(Network(), Parts(**parts))
    return [scanner.scan(image, given, expected) for _ in range(runs)]


def score_on(box, found):
    slack = 0.12 * max(box.width, box.height)
    return max((score for seen, score in found if np.allclose(seen, box, atol=slack)), default=0)


def errors(images, given=None):
    source = InlineDetections(Network())
    for number, image in enumerate(images, 1):
        assert source.step(Offer(number, image, number, number, True, True, given))
        yield source.error


def test_a_child_is_found_as_far_off_as_the_speed_needs():
    child = person(38.0, 1.1, 0.4)
    assert score_on(child, scans(picture(child), view(16.0))[0]) > 0.7
    assert score_on(child, scans(picture(child), view(16.0), regions=False)[0]) == 0


def test_the_fine_strip_follows_a_bend():
    child = person(35.0, 1.1, 0.4, left_m=14.0)
    assert score_on(child, scans(picture(child), view(16.0, yaw_rate=0.3))[0]) > 0.7
    assert score_on(child, scans(picture(child), view(16.0, yaw_rate=-0.3))[0]) == 0


@pytest.mark.parametrize("pitch_deg", [-3, 3])
def test_a_far_person_is_found_with_a_mount_that_is_a_little_off(pitch_deg):
    far = person(40.0)
    assert score_on(far, scans(picture(far), view(16.0, pitch_deg))[0]) > 0.7


@pytest.mark.parametrize("pitch_deg", [-6.5, 6.5])
def test_a_far_person_is_found_within_three_runs_with_a_mount_that_is_far_off(pitch_deg):
    far = person(40.0)
    assert any(score_on(far, found) for found in scans(picture(far), view(16.0, pitch_deg), 3))


@pytest.mark.parametrize("pitch_deg", [-90, -40, -25, -8, 8, 25, 40, 90])
def test_no_mount_hides_a_near_person(pitch_deg):
    near = person(8.0)
    runs = scans(picture(near), view(16.0, pitch_deg), runs=6)
    assert all(score_on(near, found) > 0.7 for found in runs)


def test_people_show_the_horizon_that_a_wrong_mount_does_not():
    near, far = person(8.0, left_m=3.0), person(45.0)
    first, *_, last = scans(picture(near, far), view(16.0, pitch_deg=-10), runs=3)
    assert score_on(far, first) == 0 and score_on(far, last) > 0


def test_a_head_in_the_sky_is_not_cut_off():
    runs = scans(picture(Box(800, 280, 250, 780)), view(pitch_deg=-15), runs=3)
    assert [found[0].box.top for found in runs] == pytest.approx([280] * 3, abs=10)


@pytest.mark.parametrize("top", [20, 500, 880])
def test_without_a_view_the_whole_picture_is_seen(top):
    box = Box(40, top, 60, 180)
    assert all(score_on(box, found) > 0.5 for found in scans(picture(box), runs=4))


def test_a_second_look_confirms_a_faint_person():
    box = Box(300, 100, 50, 140)
    assert score_on(box, scans(picture(box), faint=False)[0]) == 0.45
    assert score_on(box, scans(picture(box))[0]) == pytest.approx(0.7 * 0.45 + 0.3 * 0.9)


def test_a_second_look_refutes_what_only_the_first_saw():
    class Fooled(Network):
        def detect_unscaled(self, pixels):
            return () if pixels.shape[:2] == (128, 96) else super().detect_unscaled(pixels)

    (found,) = Scanner(Fooled(), Parts()).scan(picture(Box(300, 100, 50, 140)), None, ())
    assert found.score == pytest.approx(0.7 * 0.45)


def test_a_second_look_parts_two_people_in_one_box():
    pair = Box(300, 100, 40, 135), Box(342, 100, 40, 135)
    assert len(scans(picture(*pair), faint=False)[0]) == 1
    assert all(score_on(box, scans(picture(*pair))[0]) > 0.4 for box in pair)


def test_faint_people_in_a_group_are_sure_and_a_faint_box_alone_stays_faint():
    group, alone = [Box(300 + 70 * k, 100, 40, 140) for k in range(3)], Box(1500, 100, 40, 140)
    (found,) = scans(picture(*group, alone), faint=False)
    assert score_on(group[1], found) >= 0.7 and score_on(group[0], found) > 0.6
    assert score_on(alone, found) == 0.45


@pytest.mark.parametrize(("apart_m", "crowd"), [(1.0, True), (4.0, False)])
def test_a_crowd_gets_more_pixels_in_the_next_run(apart_m, crowd):
    image = picture(*(person(10.0, left_m=apart_m * k) for k in (-1, 0, 1)))
    scanner, pixels = Scanner(network := Network(), Parts(faint=False, turned_pass=False)), []
    for _ in range(2):
        scanner.scan(image, view(), ())
        pixels.append(network.pixels - sum(pixels))
    assert (pixels[1] > 1.15 * pixels[0]) == crowd


def test_a_neighbour_on_other_ground_is_no_group():
    boxes = Box(300, 100, 40, 140), Box(370, 160, 40, 140)
    assert [score for _, score in scans(picture(*boxes), faint=False)[0]] == [0.45] * 2


def test_a_picture_that_only_has_noise_is_seldom_searched_and_a_newcomer_at_once():
    near, child, random = person(8.0), person(38.0, 1.1, 0.4, 3.0), np.random.default_rng(0)
    scanner, searched = Scanner(network := Network(), Parts()), []
    for _ in range(13):
        before, image = network.pixels, picture(near)
        found = scanner.scan(image + random.integers(0, 5, image.shape, np.uint8), view(16.0), ())
        searched.append(network.pixels > before)
        assert score_on(near, found) > 0.7
    assert sum(searched[4:]) == 2 and not searched[-1]
    assert score_on(child, scanner.scan(picture(near, child), view(16.0), ())) > 0.7


def test_someone_who_lies_on_the_road_ahead_is_found_in_every_run():
    lies = person(30.0, 0.35, 1.7)
    assert all(score_on(lies, found) > 0.7 for found in scans(picture(lies), view(12.0), runs=3))


def test_a_middling_score_on_the_road_ahead_is_taken_for_a_shadow():
    class Unsure(Network):
        def detect_unscaled(self, pixels):
            return tuple(each._replace(score=0.63) for each in super().detect_unscaled(pixels))

    assert Scanner(Unsure(), Parts()).scan(picture(person(30.0, 0.35, 1.7)), view(12.0), ()) == ()


def test_someone_is_found_in_a_quarter_of_the_light():
    near = person(8.0)
    assert score_on(near, scans(picture(near) // 4)[0]) > 0.7


def test_a_crowd_costs_less_than_three_quarters_of_one_pass():
    crowd = picture(*(person(20.0, left_m=left_m) for left_m in range(-17, 18)))
    scanner = Scanner(network := Network(), Parts())
    expected = [Box(100, 100, 100, 300)] * 20
    *_, last = (scanner.scan(np.roll(crowd, k % 2 * 9, 0), None, expected) for k in range(30))
    assert len(last) == 35 and network.pixels / 30 < 0.75 * network.max_pixels


@pytest.mark.parametrize(("width", "height"), [(1, 1), (7, 900), (3000, 5), (33, 31)])
@pytest.mark.parametrize("given", [None, view(30.0), view(-3.0, 60)])
def test_any_size_of_image_is_scanned(width, height, given):
    expected = [Box(-50, -50, 200, 20), Box(0, 0, 0, 0)]
    assert scans(picture(width=width, height=height), given, 3, expected) == [()] * 3


@pytest.mark.parametrize(("quarters", "words"), [(1, "side"), (2, "upside down"), (3, "side")])
def test_a_picture_that_is_not_upright_is_an_error_until_it_is(quarters, words):
    upright = picture(person(5.0), person(6.0, left_m=2.0))
    turned, empty = (np.rot90(image, quarters).copy() for image in (upright, picture()))
    *faults, last = errors([turned] * 3 + [empty] * 15 + [upright])
    assert all(words in fault and "camera.roll" in fault for fault in faults) and last is None


def test_a_lasting_finding_ends_when_nobody_is_in_view():
    turned = picture(person(5.0), person(6.0, left_m=2.0))[::-1].copy()
    faults = list(errors([turned] * 30 + [picture()] * 21))
    assert all(faults[:40]) and faults[-1] is None


def test_what_fills_a_corner_says_nothing_of_the_way_up():
    mirror = picture(Box(WIDTH - 300, HEIGHT - 700, 300, 700))[::-1].copy()
    assert not any(errors([mirror] * 8, view()))
    assert any(errors([np.roll(mirror, -200, axis=1)] * 8, view()))


def test_one_runs_finding_lapses():
    faults = list(
        errors([picture(person(5.0), person(6.0, left_m=2.0))[::-1].copy()] + [picture()] * 12)
    )
    assert faults[0] and faults[-1] is None


@pytest.mark.parametrize("given", [None, view()])
def test_one_person_who_lies_is_no_error(given):
    assert not any(errors([picture(person(4.0, 0.35, 1.7))] * 8, given))


def test_one_person_head_down_is_an_error_only_if_they_reach_above_the_ground():
    upside_down = picture(person(5.0))[::-1].copy()
    assert "upside down" in next(errors([upside_down], view()))
    on_the_ground = np.roll(upside_down, 400, axis=0)
    assert not any(errors([on_the_ground] * 8, view())) and not any(errors([upside_down] * 8))


def test_the_way_up_of_people_too_far_for_a_whole_pass_is_told_by_a_crop(shared):
    model = str(shared / "models" / "rtmdet_nano.onnx")
    scanner = Scanner(open_detector(Settings().updated({"detector.model": model}))[0], Parts())
    image = cv2.resize(next(frames(shared / "footage" / "tud-stadtmitte")), None, fx=0.25, fy=0.25)
    far = cv2.copyMakeBorder(image, 130, 130, 540, 540, cv2.BORDER_REPLICATE)[::-1, ::-1].copy()
    scanner.scan(far, None, ())
    assert "upside down" in scanner.fault


def test_one_person_on_their_side_above_the_ground_is_an_error():
    assert "side" in next(errors([picture(Box(700, 400, 400, 120))], view()))


def test_people_who_lie_are_no_error_once_someone_has_stood():
    lying = picture(person(4.0, 0.35, 1.7), person(6.0, 0.35, 1.7, left_m=3.0))
    assert not any(errors([picture(person(5.0))] + [lying] * 8))


@pytest.mark.parametrize("quarters", range(4))
def test_the_way_up_of_real_people_is_told_in_the_first_run(shared, quarters):
    model = str(shared / "models" / "rtmdet_nano.onnx")
    scanner = Scanner(open_detector(Settings().updated({"detector.model": model}))[0], Parts())
    image = next(frames(shared / "footage" / "tud-stadtmitte"))
    scanner.scan(np.rot90(image, quarters).copy(), None, ())
    assert bool(scanner.fault) == bool(quarters)


@pytest.mark.parametrize(("speed", "found"), [(0.0, 1), (1.0, 1), (8.0, 0)])
def test_a_slow_vehicle_finds_someone_whom_the_network_knows_only_when_shrunk(speed, found):
    class ShortSighted:
        max_pixels = 500_000

        def detect_unscaled(self, pixels):
            shrunk = pixels.shape[:2] == (96, 128)
            return (Detection(Box(32.0, 0.0, 64.0, 96.0), 0.8),) * shrunk

    lens = Calibration(640, 480, 460.0, 460.0, 320.0, 240.0)
    view = View(lens, Mount(0.2, 0.0, 1.0), Velocity(speed))
    people = Scanner(ShortSighted(), Parts()).scan(np.full((480, 640, 3), 90, np.uint8), view, ())
    assert [person.box for person in people] == [(160, 0, 320, 480)] * found
