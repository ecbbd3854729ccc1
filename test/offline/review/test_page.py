"""report.html, opened from disk in headless Chromium."""

import os
import shutil
from contextlib import ExitStack, closing
from dataclasses import replace
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
import recordings
from recordings import FRAMES, side_flags, track, write_video

from articulated_kf_tracker._events import FrameEvent
from articulated_kf_tracker.drawing.colours import LEVEL_BGR
from articulated_kf_tracker.inputs.state import Condition, InputState, missing
from articulated_kf_tracker.offline.job import Job
from articulated_kf_tracker.offline.review.page import Page
from articulated_kf_tracker.offline.video import VideoReader, VideoWriter
from articulated_kf_tracker.offline.writing._clips import save_clips
from articulated_kf_tracker.offline.writing.episodes import Episodes, Moment
from articulated_kf_tracker.offline.writing.results import Results
from articulated_kf_tracker.offline.writing.timeline import Timeline
from articulated_kf_tracker.records import (
    Alert,
    Calibration,
    EgoState,
    Level,
    Mount,
    Pedestrian,
    Report,
    Velocity,
)
from articulated_kf_tracker.settings import Settings

WAIT_S = 60
MARKUP = "<!--<script><img src=x onerror=\"document.title='run'\">&amp; SCRIPT 주행"
CLEAR = Report(0.0, (), (), np.zeros((0, 2)), Alert(Level.CLEAR), Velocity(5.0))
TAB, ENTER, LEFT, RIGHT = "\ue004", "\ue007", "\ue012", "\ue014"
FINE = InputState(Condition.OK, "fine")


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def open(self, folder, fragment="", size=(1400, 900)):
        self.resize(*size)
        self.driver.get("about:blank")
        self.driver.get_log("browser")
        self.driver.get((folder / "report.html").as_uri() + fragment)

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def press(self, *keys):
        from selenium.webdriver import ActionChains

        ActionChains(self.driver, 0).send_keys(*keys).perform()

    def is_on_screen(self, selector):
        box = self.value(f"document.querySelector('{selector}').getBoundingClientRect()")
        return box["top"] >= 0 and box["bottom"] <= self.value("innerHeight")

    def all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def text(self, selector):
        return self.all(selector)[0].text

    def value(self, expression):
        return self.driver.execute_script(f"return {expression}")

    def until(self, condition):
        """Wait for a function, or for an expression of JavaScript."""
        from selenium.webdriver.support.wait import WebDriverWait

        holds = condition if callable(condition) else lambda: self.value(condition)
        WebDriverWait(self.driver, WAIT_S, 0.05).until(lambda _: holds())

    def video_colour(self):
        png = np.frombuffer(self.all("video")[0].screenshot_as_png, np.uint8)
        shot = cv2.imdecode(png, cv2.IMREAD_COLOR)
        return shot[len(shot) // 5, shot.shape[1] // 2].astype(int)

    def click_timeline(self, share):
        from selenium.webdriver import ActionChains

        canvas = self.all("#timeline")[0]
        from_middle = round((share - 0.5) * canvas.size["width"])
        ActionChains(self.driver, 0).move_to_element_with_offset(
            canvas, from_middle, 0
        ).click().perform()

    def shown_frame(self):
        """The number of the frame that the video has reached, at ten a second."""
        self.until("video.readyState >= 2 && !video.seeking")
        return int(10 * self.value("video.currentTime")) + 1


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not os.environ.get("AKF_REQUIRE_CHROMIUM"):
        pytest.importorskip("selenium")
        pytest.importorskip("av")
        if not (chromium and driver):
            pytest.skip("needs chromium and chromedriver on the PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = "headless window-size=1400,1000 disable-gpu disable-quic no-first-run disable-sync"
    flags += " disable-background-networking disable-component-update disable-dev-shm-usage"
    for flag in flags.split() + (["no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield Browser(chrome)


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    side = tmp_path_factory.mktemp("drive")
    recordings.write_side_files(side)
    flags = [*side_flags(side), "--detections", side / "boxes.txt"]
    return track(write_video(side / "drive.avi"), side / "out #1", *flags, video=True)


def test_the_page_shows_the_video_each_episode_and_each_input(browser, drive):
    browser.open(drive.out)
    browser.until("video.readyState >= 2")
    assert browser.value("video.duration") == pytest.approx(FRAMES / 10)
    assert f"{drive.levels.count('danger')} danger" in browser.text("#summary")
    levels = [badge.text for badge in browser.all(".episode .badge")]
    assert "danger" in levels and levels == [row["level"] for row in drive.table("episodes.csv")]
    widths = [still.get_property("naturalWidth") for still in browser.all(".episode img")]
    assert len(widths) == len(levels) and min(widths) > 100
    inputs = {cell.text for cell in browser.all("#inputs td:first-child")}
    assert inputs >= {"image", "calibration", "mount", "velocity", "detector"}
    assert not browser.text("#estimated")
    # Its policy forbids any request to a network, and the log would tell of an attempt.
    assert browser.driver.get_log("browser") == []


def test_clicks_and_keys_move_the_video(browser, drive):
    browser.open(drive.out)
    browser.click_timeline(0.775)
    assert browser.shown_frame() == 16
    browser.press(RIGHT)
    assert browser.shown_frame() == 17 and "frame 17 of 20" in browser.text("#position")
    browser.press(LEFT, LEFT)
    assert browser.shown_frame() == 15 and browser.driver.current_url.endswith("#t=1.4")


def test_the_top_tells_the_worst_moment_and_no_path(browser, drive):
    browser.open(drive.out)
    (row,) = drive.table("episodes.csv")
    gap = f"{float(row['closest_approach']):.1f}"
    assert browser.text("#outcome").startswith(f"Worst at 0:01.9: person 1 came within {gap} m, at")
    assert browser.text("h1") == f"{drive.out.parent.name}, drive.avi"
    page = (drive.out / "report.html").read_text()
    assert "boxes.txt" in page and str(drive.out.parent.parent) not in page


def test_a_blind_recording_says_what_to_do(browser, drive, tmp_path):
    side = drive.out.parent
    track(side / "drive.avi", tmp_path, "--detections", side / "boxes.txt", video=True)
    browser.open(tmp_path)
    assert browser.text("#outcome").endswith(
        "--camera and --velocity, or with --dashcam for an estimate."
    )


def test_an_episode_plays_with_its_person_singled_out_and_the_address_returns_to_it(browser, drive):
    browser.open(drive.out)
    browser.all(".episode")[0].click()
    browser.until("video.paused && video.played.length && shownFrame == 20")
    browser.open(drive.out, "#" + browser.driver.current_url.partition("#")[2])
    frame = int(drive.table("episodes.csv")[0]["first_frame"])
    assert browser.shown_frame() == frame and browser.all(".episode.chosen")
    left, top, width, height = drive.boxes[drive.boxes[:, 0] == frame][0, 2:6]

    def shade(x, y):
        return browser.value(f"""(() => {{
            const light = byId("spotlight"), scale = Math.min(
                light.width / video.videoWidth, light.height / video.videoHeight);
            const x = light.width / 2 + scale * ({x} - video.videoWidth / 2);
            const y = light.height / 2 + scale * ({y} - video.videoHeight / 2);
            return light.getContext("2d").getImageData(x, y, 1, 1).data[3];
        }})()""")

    assert shade(left + width / 2, top + height / 2) == 0 < shade(20, top + height / 2)


def test_the_video_shows_the_chosen_frame_in_its_true_colours(browser, drive, tmp_path):
    shutil.copy(drive.out / "report.html", tmp_path)
    with VideoWriter(tmp_path / "annotated.mp4", 10) as video:
        for number in range(1, FRAMES + 1):
            colour = LEVEL_BGR[Level.CLEAR if number == 16 else Level.BLIND]
            video.write(np.full((720, 1280, 3), colour, np.uint8))
    browser.open(tmp_path)
    browser.click_timeline(0.775)
    browser.until(lambda: np.ptp(browser.video_colour()) > 80)
    np.testing.assert_allclose(browser.video_colour(), LEVEL_BGR[Level.CLEAR], atol=6)


def test_an_address_opens_on_its_picture_and_not_on_the_first(browser, drive, tmp_path):
    """The browser races its first picture against the jump, so this is tried several times."""
    shutil.copy(drive.out / "report.html", tmp_path)
    with VideoWriter(tmp_path / "annotated.mp4", 10) as video:
        for number in range(1, FRAMES + 1):
            video.write(np.full((1080, 1920, 3), 250 if number == 16 else 60, np.uint8))
    for _ in range(4):
        browser.open(tmp_path, "#t=1.5", size=(390, 700))
        browser.until(lambda: browser.video_colour().min() > 200)
        assert browser.shown_frame() == 16


def test_the_top_does_not_pass_a_guess_or_an_early_distance_for_the_closest(browser, tmp_path):
    """A remembered person is 4 m ahead at 36 km/h, and 2 m ahead when the vehicle has stopped."""
    vehicle, image = Settings().vehicle, np.zeros((48, 64, 3), np.uint8)
    with ExitStack() as stack:
        recording = SimpleNamespace(rate_hz=10.0, image_topic="")
        results = Results(stack, tmp_path, Job(tmp_path / "a", tmp_path), recording, Settings())
        for index, (gap_m, speed) in enumerate([(4.0, 10.0), (2.0, 0.0)]):
            place = np.array([vehicle.front + gap_m, 0.0])
            person = Pedestrian(7, place, np.zeros(2), np.eye(4), 1.7, index > 0, Level.CAUTION)
            report = replace(CLEAR, pedestrians=(person,), velocity=Velocity(speed))
            # As with several cameras, the rows count more frames than the video has.
            moment = Moment(3 * index + 3, 0, index / 10)
            results.add_frame(moment, FrameEvent(0, 0, image), report, Mount(2, 0, 1))
    browser.open(tmp_path)
    assert "person 7 was 4.0 m away, at 36 km/h, out of sight." in browser.text("#outcome")
    assert "closest 2.0 m at 0:00.1, while the vehicle stood" in browser.text(".episode")
    assert "frames 1 to 2" in browser.text(".episode")


def test_without_its_video_the_page_says_so_and_shows_the_rest(browser, drive, tmp_path):
    shutil.copy(drive.out / "report.html", tmp_path)
    browser.open(tmp_path)
    browser.until("!byId('no-video').hidden")
    assert "same folder" in browser.text("#no-video") and browser.all(".episode img")


def test_names_stay_text_and_estimates_are_named(browser, tmp_path):
    job, topic = Job(tmp_path / MARKUP, tmp_path), f"</script>{MARKUP}"
    ego = EgoState(Calibration(64, 48, 50, 50, 32, 24), Mount(2, 0, 1), None, estimated=("mount",))
    report = replace(CLEAR, alert=Alert(Level.BLIND, topic), ego=ego)
    frame = FrameEvent(0, 0, np.zeros((48, 64, 3), np.uint8))
    with ExitStack() as stack:
        recording = SimpleNamespace(rate_hz=10.0, image_topic="")
        results = Results(stack, tmp_path, job, recording, Settings())
        results.add_frame(Moment(1, 0, 0.0), frame, report, ego.mount)
        results.add_inputs(0.0, {"image": missing(topic)})
    browser.open(tmp_path)
    assert browser.text("h1").endswith(MARKUP) and MARKUP in browser.driver.title
    assert topic in browser.text(".episode") and topic in browser.text("#inputs")
    assert "not given: mount" in browser.text("#estimated")
    assert browser.driver.get_log("browser") == []


@pytest.fixture(scope="module")
def long_drive(tmp_path_factory):
    """Twenty minutes, with a blind spell every 10 s. The worst moment is at 15:00.7."""
    folder = tmp_path_factory.mktemp("long")
    blind = replace(CLEAR, alert=Alert(Level.BLIND, "no velocity"))
    near = Pedestrian(7, np.array([2.0, 1.4]), np.zeros(2), np.eye(4), 1.7)
    timeline, picture = Timeline(Settings().vehicle), recordings.frames()[0].image
    with (
        closing(Page(folder / "report.html", "long", 10.0, timeline)) as page,
        closing(
            Episodes(folder / "episodes.csv", Settings().vehicle, page.add_episode)
        ) as episodes,
    ):
        with VideoWriter(folder / "annotated.mp4", 10) as video:
            for index in range(12_000):
                report, time_s = blind if index % 100 == 50 else CLEAR, index / 10
                report = replace(report, pedestrians=(near,)) if index == 9007 else report
                video.write(np.full((36, 64, 3), 250 if index == 9007 else 60, np.uint8))
                page.add_frame(time_s, report.alert.level)
                for episode in episodes.add(Moment(index + 1, index * 10**8, time_s), report):
                    page.take_still(episode, picture, ())
                timeline.add(time_s, report)
                state = missing(f"{9999 - index} s") if report is blind else FINE
                page.add_inputs(time_s, {"velocity": state})
        page.clips = save_clips(folder, page.wanted_clips())
    return folder


def test_a_long_drive_makes_a_small_page_whose_last_episode_can_be_reached(browser, long_drive):
    assert (long_drive / "report.html").stat().st_size < 2e6
    browser.open(long_drive)
    assert len(browser.all(".episode")) == 20 and len(browser.all("#inputs tr")) == 2
    assert browser.text(".episode").startswith("close pass person 7, 15:00.7")
    while browser.all("#more")[0].is_displayed():
        browser.all("#more")[0].click()
    cards = browser.all(".episode")
    cards[-1].click()
    browser.until("!video.paused && video.currentTime > 1193")
    assert len(cards) == 121 and browser.driver.current_url.endswith("#t=1195&episode=121")


def test_arrows_step_one_frame_of_a_long_drive_after_a_click_on_the_video(browser, long_drive):
    browser.open(long_drive, "#t=900.7")
    browser.until(lambda: browser.video_colour().min() > 200)
    browser.all("video")[0].click()
    browser.until("!video.paused")
    browser.press(" ")
    browser.until("video.paused")
    browser.press(RIGHT)
    before = browser.shown_frame()
    browser.press(RIGHT, RIGHT, LEFT)
    assert browser.shown_frame() == before + 1


def test_it_works_by_keyboard_alone(browser, long_drive):
    browser.open(long_drive)
    for _ in range(12):
        if not browser.value("document.activeElement.matches('.episode')"):
            browser.press(TAB)
    browser.press(ENTER)
    browser.until("!video.paused && video.currentTime > 898")
    browser.press(" ")
    browser.until("video.paused")
    assert 8988 <= browser.shown_frame() <= 9028


def test_at_390_px_the_video_stays_in_view_of_the_episodes(browser, long_drive):
    browser.open(long_drive, size=(390, 700))
    browser.until("video.readyState >= 2")
    assert all(map(browser.is_on_screen, ("#outcome", "video", ".episode")))
    browser.all(".episode")[15].click()
    assert browser.value("scrollY") > 700 and browser.is_on_screen("video")
    assert browser.value("document.documentElement.scrollWidth") <= 390


def test_an_episode_is_saved_as_a_short_clip(browser, long_drive):
    browser.open(long_drive)
    browser.all(".episode")[0].click()
    clip = long_drive / browser.all("#save")[0].get_dom_attribute("href")
    bright = [image.mean() > 200 for image, _ in VideoReader(clip)]
    assert 40 <= len(bright) <= 61 and bright.count(True) == 1 and bright[-21]
