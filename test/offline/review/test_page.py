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

from articulated_kf_tracker.drawing.colours import LEVEL_BGR
from articulated_kf_tracker.inputs.state import Condition, InputState, missing
from articulated_kf_tracker.offline.job import Job
from articulated_kf_tracker.offline.recording import RecordedFrame
from articulated_kf_tracker.offline.review.page import Page
from articulated_kf_tracker.offline.video import VideoWriter
from articulated_kf_tracker.offline.writing.episodes import Episodes, Moment
from articulated_kf_tracker.offline.writing.results import Results
from articulated_kf_tracker.offline.writing.timeline import Timeline
from articulated_kf_tracker.records import (
    Alert,
    Calibration,
    EgoState,
    Level,
    Mount,
    Report,
    Velocity,
)
from articulated_kf_tracker.settings import Settings

WAIT_S = 60
MARKUP = "<!--<script><img src=x onerror=\"document.title='run'\">&amp; SCRIPT 주행"
CLEAR = Report(0.0, (), (), np.zeros((0, 2)), Alert(Level.CLEAR), Velocity(5.0))
FINE = InputState(Condition.OK, "fine")


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def open(self, folder):
        self.driver.get_log("browser")
        self.driver.get((folder / "report.html").as_uri())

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
    browser.all("#timeline")[0].send_keys("\ue014")  # the right arrow
    assert browser.shown_frame() == 17 and "frame 17 of 20" in browser.text("#position")
    browser.all(".episode")[-1].click()
    assert browser.shown_frame() == int(drive.table("episodes.csv")[-1]["first_frame"])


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


def test_without_its_video_the_page_says_so_and_shows_the_rest(browser, drive, tmp_path):
    shutil.copy(drive.out / "report.html", tmp_path)
    browser.open(tmp_path)
    browser.until("!byId('no-video').hidden")
    assert "same folder" in browser.text("#no-video") and browser.all(".episode img")


def test_names_stay_text_and_estimates_are_named(browser, tmp_path):
    job, topic = Job(tmp_path / MARKUP, tmp_path), f"</script>{MARKUP}"
    ego = EgoState(Calibration(64, 48, 50, 50, 32, 24), Mount(2, 0, 1), None, estimated=("mount",))
    report = replace(CLEAR, alert=Alert(Level.BLIND, topic), ego=ego)
    frame = RecordedFrame(0, 0, np.zeros((48, 64, 3), np.uint8))
    with ExitStack() as stack:
        recording = SimpleNamespace(rate_hz=10.0, image_topic="")
        results = Results(stack, tmp_path, job, recording, Settings())
        results.add_frame(Moment(1, 0, 0.0), frame, report, ego.mount)
        results.add_inputs(0.0, {"image": missing(topic)})
    browser.open(tmp_path)
    assert browser.text("h1") == MARKUP and browser.driver.title.startswith(MARKUP)
    assert topic in browser.text(".episode") and topic in browser.text("#inputs")
    assert "not given: mount" in browser.text("#estimated")
    assert browser.driver.get_log("browser") == []


def test_an_hour_makes_a_small_page_whose_last_episode_can_be_reached(browser, tmp_path):
    vehicle, blind = Settings().vehicle, replace(CLEAR, alert=Alert(Level.BLIND, "no velocity"))
    timeline, picture = Timeline(vehicle), recordings.frames()[0].image
    with (
        closing(Page(tmp_path / "report.html", "hour", 10.0, timeline)) as page,
        closing(Episodes(tmp_path / "episodes.csv", vehicle, page.add_episode)) as episodes,
    ):
        for index in range(36_000):
            report, time_s = blind if index % 100 == 50 else CLEAR, index / 10
            page.add_frame(time_s, report.alert.level)
            for episode in episodes.add(Moment(index + 1, index * 10**8, time_s), report):
                page.take_still(episode, picture, ())
            timeline.add(time_s, report)
            page.add_inputs(
                time_s, {"velocity": missing(f"{9999 - index} s") if report is blind else FINE}
            )
    assert (tmp_path / "report.html").stat().st_size < 6e6
    browser.open(tmp_path)
    assert len(browser.all(".episode")) == 100 and len(browser.all("#inputs tr")) == 2
    browser.until("(byId('more').scrollIntoView(), byId('more').hidden)")
    cards = browser.all(".episode")
    cards[-1].click()
    assert len(cards) == 360 and browser.text("#position") == "59:55.0 · frame 35951 of 36000"
