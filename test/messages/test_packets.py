"""H.264 and H.265: each picture is the right one under its own stamp, or is refused."""

import sys
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from encoders import STREAMS, video_packets
from hypothesis import given
from hypothesis import strategies as st

from articulated_kf_tracker.errors import InputError, pip_command
from articulated_kf_tracker.messages.images import ImageDecoder
from articulated_kf_tracker.messages.packets import PacketDecoder, is_packet

pytest.importorskip("av")

COUNT = 40
_WALL = np.random.default_rng(0).integers(40, 220, (8, 40, 3), np.uint8).repeat(8, 0).repeat(8, 1)
PICTURES = [np.ascontiguousarray(_WALL[:, 4 * n : 4 * n + 96]) for n in range(COUNT)]


def stamp(index):
    return SimpleNamespace(sec=100 + index, nanosec=0)


def ffmpeg(index, data, label="libx264", frame="camera"):
    header = SimpleNamespace(stamp=stamp(index), frame_id=frame)
    return SimpleNamespace(header=header, encoding=label, pts=index, flags=0, data=data)


def foxglove(index, data, label="h264"):
    return SimpleNamespace(timestamp=stamp(index), frame_id="camera", format=label, data=data)


def compressed(index, data, label="h264"):
    return SimpleNamespace(header=ffmpeg(index, data).header, format=label, data=data)


def sent(stream, key_interval=8):
    return _encoded(stream, key_interval)


@cache
def _encoded(stream, key_interval):
    """Once for each stream, because x265 does not give the same bytes twice."""
    return video_packets(PICTURES, stream, key_interval)


def received(messages):
    """Return the pictures by index, and the problems by index."""
    decoder, images, problems = PacketDecoder(), {}, {}
    pairs = [pair for n, message in enumerate(messages) for pair in decoder.push(message, n)]
    pairs += decoder.flush()
    assert [n for _, n in pairs] == sorted({n for _, n in pairs}) and not decoder.is_holding
    for picture, _ in pairs:
        index = picture.header.stamp.sec - 100 if picture.header else None
        try:
            images[index] = ImageDecoder().decode(picture)
        except InputError as error:
            problems[index] = str(error)
    return images, problems


@cache
def whole(stream, key_interval=8):
    return received([ffmpeg(*packet) for packet in sent(stream, key_interval)])[0]


def assert_unharmed(images, stream, key_interval=8):
    clean = whole(stream, key_interval)
    assert [n for n, image in images.items() if not np.array_equal(image, clean[n])] == []


@pytest.mark.parametrize("stream", STREAMS)
@pytest.mark.parametrize("form", [ffmpeg, foxglove, compressed])
def test_every_picture_comes_in_order_under_its_own_stamp(stream, form):
    messages = [form(*packet) for packet in sent(stream)]
    images, problems = received(messages)
    assert all(map(is_packet, messages)) and not problems and list(images) == list(range(COUNT))
    for index, image in images.items():
        assert np.abs(image.astype(int) - PICTURES[index]).mean() < 5


@pytest.mark.parametrize("stream", STREAMS)
def test_packets_that_are_stamped_as_they_are_sent_give_their_pictures_in_order(stream):
    images, _ = received([ffmpeg(n, data) for n, (_, data) in enumerate(sent(stream))])
    assert list(images) == list(range(COUNT))
    assert_unharmed(images, stream)


def test_a_note_may_come_before_the_parameter_sets():
    note = b"\x00\x00\x01\x06\x05\x10" + b"a note of 16 B. " + b"\x80"
    images, _ = received([ffmpeg(n, note + data) for n, data in sent("h264")])
    assert list(images) == list(range(COUNT))


@pytest.mark.parametrize("stream", ["h264", "h264 with B-frames"])
def test_uneven_stamps_are_not_taken_for_a_loss(stream):
    messages = [ffmpeg(*packet) for packet in sent(stream, 99)]
    for message in messages:
        message.header.stamp.nanosec = 0 if message.pts % 3 else 400_000_000
    assert len(received(messages)[0]) == COUNT


@pytest.mark.parametrize("stream", ["h264", "h265"])
def test_without_b_frames_no_picture_is_delayed(stream):
    decoder = PacketDecoder()
    assert [len(decoder.push(ffmpeg(*packet), 0)) for packet in sent(stream)] == [1] * COUNT


@pytest.mark.parametrize("stream", STREAMS)
def test_a_stream_that_is_joined_late_starts_at_a_key_frame(stream):
    images, problems = received([ffmpeg(*packet) for packet in sent(stream)[3:]])
    assert_unharmed(images, stream)
    assert len(images) + len(problems) == COUNT - 3 and "first key frame" in problems[5]
    assert set(images) >= set(range(16 if "refresh" in stream else 8, COUNT))


@pytest.mark.parametrize("stream", STREAMS)
@pytest.mark.parametrize("lost", [1, 2, 7, 8, 16])
def test_no_loss_gives_a_smeared_picture_and_the_next_key_frame_recovers(stream, lost):
    # A whole round of frame numbers is missed only in the stamps, once their pace is known.
    known_from = 7 if "bframes=2" in STREAMS[stream][1] else 2
    for at in range(1 if lost % 8 else known_from, 14):
        packets = sent(stream)[:at] + sent(stream)[at + lost :]
        images, problems = received([ffmpeg(*packet) for packet in packets])
        assert_unharmed(images, stream)
        assert len(images) + len(problems) == len(packets)
        assert {index for index, _ in packets[:at]} <= set(images)
        assert COUNT - 1 in images or ("refresh" in stream and at + lost > 24)


@pytest.mark.parametrize("lost", [15, 16, 17])
def test_a_loss_that_the_frame_numbers_hide_is_seen_in_the_stamps(lost):
    packets = sent("h264", 99)[:6] + sent("h264", 99)[6 + lost :]
    images, problems = received([ffmpeg(*packet) for packet in packets])
    assert list(images) == list(range(6)) and "lost" in problems[COUNT - 1]


@pytest.mark.parametrize("stream", ["h264", "h265"])
def test_a_camera_that_skips_frames_before_encoding_loses_none(stream):
    messages = [ffmpeg(index + 3 * (index > 11), data) for index, data in sent(stream)]
    assert len(received(messages)[0]) == COUNT


@pytest.mark.parametrize("stream", ["h264", "h265", "h264 with B-frames"])
@pytest.mark.parametrize("pause", [5, 8, 9, 30])
def test_a_pause_costs_no_picture_where_the_packets_are_counted(stream, pause):
    messages = [ffmpeg(*packet) for packet in sent(stream)]
    for message in messages:
        message.header.stamp.sec += pause * (message.pts > 19)
    assert len(received(messages)[0]) == COUNT


@pytest.mark.parametrize("stream", ["h264", "h265"])
@pytest.mark.parametrize("pause", [5, 9, 12])
def test_a_pause_that_no_hidden_loss_could_explain_costs_no_picture(stream, pause):
    messages = [foxglove(index + pause * (index > 19), data) for index, data in sent(stream)]
    assert len(received(messages)[0]) == COUNT


@pytest.mark.parametrize("stream", ["h264", "h265", "h264 with intra refresh"])
@pytest.mark.parametrize("lost", [8, 16])
def test_without_counted_packets_the_loss_of_a_whole_round_is_still_seen(stream, lost):
    packets = sent(stream)[:12] + sent(stream)[12 + lost :]
    assert_unharmed(received([foxglove(*packet) for packet in packets])[0], stream)


@pytest.mark.parametrize("stream", ["h264", "h265"])
@pytest.mark.parametrize("fault", ["unreadable", "empty", "twice", "other camera"])
def test_after_a_bad_packet_nothing_counts_until_the_next_key_frame(stream, fault):
    messages = [ffmpeg(*packet) for packet in sent(stream)]
    messages[11] = {
        "unreadable": None,
        "empty": ffmpeg(11, b""),
        "twice": ffmpeg(11, sent(stream)[10][1]),
        "other camera": ffmpeg(*sent(stream)[11], frame="rear"),
    }[fault]
    images, _ = received(messages)
    assert_unharmed(images, stream)
    assert list(images) == [*range(11), *range(16, COUNT)]


def test_a_key_frame_that_is_cut_short_is_refused():
    messages = [ffmpeg(n, data[: len(data) // 2] if n == 8 else data) for n, data in sent("h264")]
    assert list(received(messages)[0]) == [*range(8), *range(16, COUNT)]


def test_parameter_sets_may_come_once_in_a_packet_of_their_own():
    def split(data):
        at = max(data.find(b"\x00\x00\x01\x65"), 0)
        return data[:at], data[at:]

    messages = [foxglove(0, split(sent("h264")[0][1])[0])]
    messages += [foxglove(index, split(data)[1]) for index, data in sent("h264")[3:]]
    images, problems = received(messages)
    assert list(images) == list(range(8, COUNT)) and list(problems) == [3, 4, 5, 6, 7]


def test_a_publisher_may_restart_with_another_codec_and_size():
    small = video_packets([picture[:, :64].copy() for picture in PICTURES[:5]], "h265")
    packets = [*sent("h264 with B-frames")[:7], *((20 + n, data) for n, data in small)]
    images, problems = received([ffmpeg(*packet) for packet in packets])
    assert [image.shape[1] for image in images.values()] == [96] * 7 + [64] * 5 and not problems


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (foxglove(0, b"\x12\x00\x0a\x0b", "av1"), "'av1' is not supported; send H.264 or H.265"),
        (ffmpeg(0, b"\x00\x00\x02\x10\x65\x88", "h264;nv12;bgr8;bgr8"), "not in Annex B format"),
    ],
)
def test_other_video_is_refused_by_name(message, words):
    assert words in received([message])[1][0]


def test_without_pyav_the_remedy_is_named(monkeypatch):
    messages = [ffmpeg(*sent("h264")[0])]
    monkeypatch.setitem(sys.modules, "av", None)
    assert pip_command("av") in received(messages)[1][0]


@given(st.sampled_from(["h264", "h265"]), st.integers(0, 9), st.integers(0, 60), st.binary())
def test_any_damage_is_survived(stream, packet, at, noise):
    messages = [
        ffmpeg(n, data[:at] + noise + data[at + len(noise) :] if n == packet else data)
        for n, data in sent(stream)[:17]
    ]
    assert np.array_equal(received(messages)[0][16], whole(stream)[16])
