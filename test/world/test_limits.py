"""The world stage under odd input, on long drives and at start-up."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from world_rig import CAR_MOUNT, PINHOLE, Person, Run

from articulated_kf_tracker.records import Box, Detection, Level, Mount, Track, Tracks, Velocity
from articulated_kf_tracker.settings import Settings
from articulated_kf_tracker.world.scene import World

SIDES = st.floats(0.01, 3000)
BOXES = st.builds(Box, st.floats(-500, 1500), st.floats(-500, 900), SIDES, SIDES)
TRACKS = st.builds(
    Track,
    st.integers(1, 4),
    BOXES,
    st.just(0.5),
    detection=st.none() | st.builds(Detection, BOXES, st.floats(0, 1)),
    since_detection_s=st.floats(0, 5),
    aligned=st.floats(0, 1),
)
FRAMES = st.tuples(
    st.sampled_from([0, 1e-6, 0.1, 0.1, 0.1, 2.5, 1e5, -1]),
    st.lists(TRACKS, max_size=4, unique_by=lambda track: track.id),
    st.builds(Velocity, st.floats(-100, 100), st.floats(-5, 5), st.floats(-12, 12)),
)
ANGLES = st.floats(-3.2, 3.2)
MOUNTS = st.builds(
    Mount, ANGLES, ANGLES, st.floats(0.02, 30), ANGLES, st.floats(-1.57, 1.57), ANGLES
)


@given(st.lists(FRAMES, min_size=5, max_size=30), st.just(CAR_MOUNT) | MOUNTS)
def test_any_boxes_times_and_motions_give_finite_answers(frames, mount):
    world, time_s = World(Settings()), 0.0
    for step_s, tracks, velocity in frames:
        time_s += step_s
        scene = world.update(time_s, Tracks(tuple(tracks)), PINHOLE, mount, velocity)
        assert np.isfinite(scene.zone).all()
        assert {p.id for p in scene.pedestrians if p.in_view} == {track.id for track in tracks}
        for p in scene.pedestrians:
            assert np.isfinite([*p.position, *p.velocity, p.time_to_collision_s or 0]).all()
            assert np.linalg.eigvalsh(p.covariance[:2, :2]).min() > 0
            assert 0 <= p.probability <= 1


def test_without_a_velocity_people_are_placed_but_the_level_is_blind():
    _, tracks, _ = next(Run((Person(10),)).inputs())
    scene = World(Settings()).update(0.0, tracks, PINHOLE, CAR_MOUNT, None)
    assert scene.alert.level is Level.BLIND
    assert abs(scene.pedestrians[0].position[0] - 10) < 0.5


def test_a_long_drive_leaves_nothing_behind():
    world, sizes = World(Settings()), []
    for frame in range(2001):
        box = Box(100.0 + frame % 20 * 10 + frame // 20 % 5 * 200, 300.0, 40.0, 110.0)
        track = Track(1000 + frame // 20, box, 0.9, detection=Detection(box, 0.9))
        world.update(frame / 10, Tracks((track,)), PINHOLE, CAR_MOUNT, Velocity(3.0))
        if frame in (200, 2000):
            sizes.append(len(pickle.dumps(world)))
    assert sizes[1] <= 1.1 * sizes[0]


NOTHING_NEW = """
import gc
from dataclasses import replace
from numba.core.dispatcher import Dispatcher
from world_rig import *

def compiled():
    return sum(len(found.signatures) for found in gc.get_objects() if isinstance(found, Dispatcher))

World.warm_up()
before = compiled()
people = Person(20, 1j), Person(9 - 2j, hidden_s=(1, 2)), Person(30, hidden_s=(0.5, 9))
for motion in ("imm", "imm_periodic", "still"):
    for velocity in (Velocity(5, 0, 0.1), Velocity(0), Velocity(0.0, 1.0), Velocity(-1.0)):
        settings = Settings().updated({"ranging.motion": motion})
        Run(people, velocity, 4, interval=2, settings=settings, mount=Mount(2, 0, 1)).play()
print(before, compiled())
"""


def test_warming_up_compiles_every_kernel():
    command = [sys.executable, "-c", NOTHING_NEW]
    helpers = Path(__file__).parents[1] / "helpers"
    output = subprocess.check_output(command, cwd=helpers, text=True, timeout=600)
    before, after = map(int, output.split())
    assert after == before > 0
