"""The benchmarks' scorer, and their reader of MOTChallenge folders."""

import runpy

import cv2
import numpy as np
import pytest

from benchmarks import footage, scoring


def walker(id_, frames, left=0.0, height=100.0, flag=1, place=(-1, -1, -1)):
    return [[n, id_, left + n, 10, 0.41 * height, height, flag, *place] for n in frames]


def scored(truth, tracks):
    pytest.importorskip("trackeval")
    pair = np.array(truth, float), np.array(tracks, float).reshape(-1, 10)
    return scoring.score_tracks({"walk": pair})["all"]


def test_an_id_that_changes_half_way_costs_what_the_definitions_say():
    figures = scored(walker(7, range(1, 11)), walker(1, range(1, 6)) + walker(2, range(6, 11)))
    assert figures == pytest.approx({"HOTA": 100 * 0.5**0.5, "MOTA": 90, "IDF1": 50})


def test_no_tracks_score_nothing():
    assert scored(walker(7, range(1, 11)), []) == {"HOTA": 0, "MOTA": 0, "IDF1": 0}


def test_a_false_box_counts_unless_it_is_small_or_in_an_ignored_region():
    frames = range(1, 11)
    truth, right = walker(1, frames) + walker(-1, frames, 300, flag=0), walker(1, frames)
    assert scored(truth, right + walker(2, frames, 310))["MOTA"] == 100
    assert scored(truth, right + walker(2, frames, 500, height=24))["MOTA"] == 100
    assert scored(truth, right + walker(2, frames, 330))["MOTA"] == 0


def test_position_error_is_over_near_labels_that_were_located():
    truth = walker(1, (1, 2), place=(8, 6, 0)) + walker(2, (1, 2), 200, place=(31, 0, 0))
    tracks = walker(1, [1], place=(8.3, 6.4, 0)) + walker(1, [2])
    figures = scored(truth, tracks + walker(2, (1, 2), 200, place=(40, 0, 0)))
    assert [figures[k] for k in ("error_m", "error_%", "located_%")] == pytest.approx([0.5, 5, 50])


def test_the_figures_agree_with_the_scorer_that_comes_with_the_footage(shared):
    pytest.importorskip("trackeval")
    other, folder = runpy.run_path(str(shared / "tools" / "score.py")), shared / "footage"
    random, pairs = np.random.default_rng(0), {}
    for name in ("kitti-0015", "kitti-0017", "tud-stadtmitte"):
        truth = footage.labels(folder / name)
        tracks = truth[random.random(len(truth)) < 0.9]
        unlabelled = tracks[:, 6] == 0
        tracks[unlabelled, 1] = 5000 + np.arange(unlabelled.sum())
        tracks[:, 1] += 1000 * (tracks[:, 0] > 100)
        tracks[:, [2, 3, 4, 7, 8]] += random.normal(size=(len(tracks), 5)) * tracks[:, [5]] / 15
        pairs[name] = truth, tracks
    results = {name: tracks for name, (_, tracks) in pairs.items()}
    for function, arguments in {"score_tracks": [pairs], "score_follow": [folder, results]}.items():
        ours, theirs = getattr(scoring, function)(*arguments), other[function](*arguments)
        assert ours == {name: pytest.approx(figures) for name, figures in theirs.items()}


@pytest.fixture
def sequence(tmp_path):
    """Labels in the order of their ids, and detections with seven columns, as in MOT17."""
    folder = tmp_path / "MOT17-02-DPM"
    for name in ("img1", "gt", "det"):
        (folder / name).mkdir(parents=True)
    (folder / "seqinfo.ini").write_text("[Sequence]\nimDir=img1\nframeRate=14\nimExt=.jpg\n")
    for n in (3, 1, 2):
        cv2.imwrite(str(folder / "img1" / f"{n:06}.jpg"), np.full((8, 8, 3), 50 * n, np.uint8))
    (folder / "gt" / "gt.txt").write_text(
        "1,1,10,10,40,99,1,1,0.2\n2,1,11,10,40,99,1,1,1\n3,1,12,10,40,99,1,1,1\n"
        "1,2,90,10,40,99,0,7,1\n1,3,200,10,99,50,0,3,1\n3,4,300,10,40,99,1,1,1\n"
    )
    (folder / "det" / "det.txt").write_text("2,-1,11,10,40,99,2.3\n1,-1,10,10,40,99,-0.4\n")
    return folder


def test_a_motchallenge_folder_is_read_as_downloaded(sequence):
    assert footage.with_video(sequence.parent) == [sequence] and footage.frame_rate(sequence) == 14
    assert [image[0, 0, 0] for image in footage.frames(sequence)] == [50, 100, 150]
    labels = footage.labels(sequence)
    # The static person is an ignored region, and the car is nothing.
    assert labels[:, [0, 1, 6]].tolist() == [[1, 1, 1], [1, 2, 0], [2, 1, 1], [3, 1, 1], [3, 4, 1]]
    assert (labels[:, 7:] == -1).all()
    assert footage.seeds(sequence).tolist() == [[2, 1, 11, 10, 40, 99, 1, -1, -1, -1]]
    assert footage.detections(sequence)[:, [0, 6]].tolist() == [[2, 1], [1, 0.5]]
    assert scoring.score_follow(sequence.parent, {sequence.name: labels})["all"]["held_%"] == 100


def test_mot15s_world_coordinates_are_no_classes(sequence):
    (sequence / "gt" / "gt.txt").write_text("1,1,9,9,40,99,1,7,0.1,0\n1,2,90,9,40,99,0,1,1,0\n")
    assert footage.labels(sequence).tolist() == [[1, 1, 9, 9, 40, 99, 1, -1, -1, -1]]


def test_a_missing_frame_rate_is_named(sequence):
    (sequence / "seqinfo.ini").unlink()
    with pytest.raises(SystemExit, match=r"seqinfo\.ini must give frameRate"):
        footage.frame_rate(sequence)
