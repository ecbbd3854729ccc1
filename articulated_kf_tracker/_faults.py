"""Every fault of an input: its effect, its text, its remedy, and the times that end it.

A check that can always tell returns `FAULT(...)` while the fault holds. One that needs time, or
people in view, or a vehicle that moves, tells a `Health` what it finds.
"""

from __future__ import annotations

from articulated_kf_tracker._health import Condition, Fault

BLIND, REPORTED = Condition.MISSING, Condition.DOUBTFUL

_CALIBRATE = "calibrate the camera at the size that it sends"
_MOUNT = "correct the transform, or set camera.x, y, z, roll, pitch and yaw"
_BOX_SIZE = "set detector.box_size to the size that they are given in"
_OWN_TOPIC = "give each a topic of its own"

# Images and their time

NO_IMAGE_YET = Fault(BLIND, "no image yet")
NO_IMAGE = Fault(BLIND, "no image for more than {timeout_s:g} s")
UNUSABLE_IMAGES = Fault(BLIND, "no usable image: {reason}")
RARE_IMAGES = Fault(
    BLIND, "images come only every {period_s:.2g} s", "raise the frame rate or input_timeout_s"
)
JUMPING_STAMPS = Fault(
    BLIND,
    "the images' stamps keep jumping",
    "correct the driver's clock, or have it leave them at zero",
)
LATE_IMAGES = Fault(
    BLIND,
    "the images have fallen more than {timeout_s:g} s behind",
    "shorten the driver's queue or lower its rate. For a slow playback, set use_sim_time",
)
OLD_IMAGES = Fault(
    REPORTED,
    "the images are always {age_s:.1f} s old, which is added to the reaction time",
    "shorten the encoder's delay, or synchronise the clocks",
)
CLOCKS_APART = Fault(
    REPORTED,
    "the images are stamped {apart_s:.0f} s {side} they arrive",
    "they are that late, or the clocks need synchronising",
)
SHARED_TOPIC = Fault(
    REPORTED, "two cameras share the image topic, and {used!r} is used, not {other!r}", _OWN_TOPIC
)

# The picture. Where a row has no `raise_s`, `input_timeout_s` takes its place.

COVERED = Fault(BLIND, "the image shows nothing", "the lens is covered, or there is no light")
MOSTLY_COVERED = Fault(BLIND, "most of the image is covered or in glare", "clean or shade the lens")
REPEATED = Fault(
    BLIND, "the image is frozen", "it stays the same while the vehicle moves", release_s=0.2
)
REPEATED_UNAIDED = Fault(
    BLIND,
    "the image is frozen",
    "it repeats exactly, and no odometry says that the vehicle stands",
    raise_s=2.0,
    release_s=0.2,
)
FROZEN = Fault(
    BLIND,
    "the image is frozen, or the wheels spin",
    "the scene stays the same while the vehicle moves",
    expiry_s=3.0,
)
TWO_EYES = Fault(BLIND, "the image holds two eyes of a stereo camera", "send one of them")
ALTERNATING = Fault(
    BLIND, "two cameras take turns on the image topic", _OWN_TOPIC, raise_s=2.0, release_s=10.0
)
"""Its times are counted in frames."""
MASK_SHAPE = Fault(
    BLIND,
    "camera.mask is {mask[0]}x{mask[1]} but the images are {size[0]}x{size[1]}",
    "draw it over one of them",
)
POOR_SIGHT = Fault(REPORTED, "the camera sees less than usual: {cause}", raise_s=2.0, release_s=2.0)

# Calibration

NO_CALIBRATION = Fault(
    BLIND, "no calibration", "calibrate the camera and supply its camera_info{or_else}"
)
UNUSABLE_CALIBRATION = Fault(BLIND, "the calibration is unusable: {error}")
OTHER_SHAPE = Fault(
    BLIND,
    "the calibration is for {known[0]}x{known[1]} but the images are {size[0]}x{size[1]}",
    f"if they hold two eyes, send one; otherwise {_CALIBRATE}",
)
CROPPED = Fault(
    REPORTED,
    "the calibration is for {known[0]}x{known[1]} but the images are {size[0]}x{size[1]}, another "
    "aspect ratio",
    "taking them as a central crop. Calibrate at this size",
)
OFF_CENTRE = Fault(
    BLIND,
    "the calibration's centre ({c.cx:.0f}, {c.cy:.0f}) is far from the middle of "
    "{known[0]}x{known[1]}",
    f"{_CALIBRATE}, or state a crop as the roi of camera_info",
)
FOCAL_LENGTHS = Fault(
    BLIND,
    "the calibration's focal lengths ({c.fx:.4g}, {c.fy:.4g}) cannot be pixels of "
    "{known[0]}x{known[1]}",
    _CALIBRATE,
)

# Mount

DEFAULT_MOUNT = Fault(
    REPORTED,
    "no camera mount: assuming {mount}. Set camera.x to camera.yaw, or publish the transform",
)
DEFAULT_OUTSIDE = Fault(
    REPORTED,
    "camera.x is not set, and its default of {x:g} m lies ahead of the vehicle",
    "assuming 0. Set it, or publish the transform",
)
NO_MOUNT = Fault(
    BLIND, "no mount", "set cameras.{name}.x to cameras.{name}.yaw, or publish the transform"
)
UNJOINED = Fault(
    REPORTED,
    "the transforms do not join {base!r}, which is base_frame, to the images' frame {frame!r}",
)
STALE_TRANSFORM = Fault(
    BLIND,
    "the transform of {frame!r}, which moves the camera, has stopped",
    "restart its publisher",
)
MOUNT_NOT_NUMBERS = Fault(BLIND, "the mount is not all numbers", _MOUNT)
MOUNT_PITCH = Fault(BLIND, "by its mount the camera would look {sight}", f"{_MOUNT} (radians)")
MOUNT_PLACE = Fault(
    BLIND,
    "the mount puts the camera at {axis} = {value:.3g} m, {place}",
    "correct the transform, or set camera.{axis}",
)
TRANSFORM_IGNORED = Fault(REPORTED, "{fault}. Using the parameters alone: {mount}")
OFF_THE_GROUND = Fault(
    BLIND,
    "by the mount, the people in the picture are not on the ground",
    "check its height in metres and its pitch in radians, positive down",
    expiry_s=3.0,
)
MOUNT_TURNED = Fault(
    REPORTED,
    "the picture shows angles {angles}. They are in use; check the camera, and camera.pitch and "
    "camera.yaw",
)
MOUNT_CONTRADICTED = Fault(
    BLIND,
    "the direction of travel in the picture contradicts the mount",
    "check camera.pitch and camera.yaw, in radians, or set camera.refine",
    expiry_s=4.0,
)

# Velocity

NO_VELOCITY_YET = Fault(BLIND, "no velocity yet")
NO_VELOCITY = Fault(BLIND, "no velocity for more than {timeout_s:g} s")
RARE_VELOCITY = Fault(
    BLIND,
    "velocity comes only every {period_s:.2g} s",
    "supply it more often, or raise input_timeout_s",
)
ABSURD_VELOCITY = Fault(
    BLIND,
    "a velocity of {speed:.4g} m/s and {yaw_rate:.4g} rad/s was rejected",
    "the limits are {most_speed:g} m/s and {most_yaw_rate:.1f} rad/s",
)
NO_VISUAL_VELOCITY = Fault(BLIND, "no velocity: the picture does not show how the vehicle moves")
EARTH_FIXED = Fault(
    BLIND,
    "the velocity on {topic} is along east and north, which gives no heading",
    "connect the vehicle's odometry, or set velocity_source to camera",
)
UNKNOWN_VELOCITY_FRAME = Fault(
    REPORTED,
    "no transform joins the velocity's frame {frame!r} to {base!r}",
    "taking their axes to be the same",
)
CLIMBING = Fault(
    BLIND,
    "the velocity points up or down",
    "correct its frame_id, or publish that frame's transform",
    raise_s=5.0,
)
"""Its time is counted in messages. A bump is shorter."""
TWIST_TOO_FAST = Fault(
    BLIND,
    "the odometry's twist is faster than its pose moves",
    "both must be in metres and seconds, not km/h, unless the wheels slip",
    release_s=1.0,
    expiry_s=2.0,
)
TWIST_UNFIT = Fault(
    REPORTED,
    "the odometry's twist does not fit its pose",
    "taking the velocity from the pose. The twist belongs in child_frame_id's axes",
)
_DISPUTE = {"raise_s": 0.8, "release_s": 0.5, "expiry_s": 4.0}
SPEED_CONTRADICTED = Fault(BLIND, "the picture contradicts the velocity", "{cause}", **_DISPUTE)
YAW_CONTRADICTED = Fault(BLIND, "the picture contradicts the yaw rate", "{cause}", **_DISPUTE)
NO_YAW_RATE = Fault(
    REPORTED,
    "the picture turns while the yaw rate is 0, so the zone does not follow bends",
    "",
    **_DISPUTE,
)
STILL_PICTURE = Fault(
    REPORTED,
    "the picture stands still while the velocity says that the vehicle moves",
    raise_s=2.0,
    expiry_s=4.0,
)

# Detector

NO_DETECTOR = Fault(REPORTED, "no detector: only people who are selected by hand are followed")
DETECTOR_FAILS = Fault(BLIND, "{error}")
DETECTOR_DOUBT = Fault(REPORTED, "{doubt}")
NO_ANSWER_YET = Fault(BLIND, "the detector has not answered yet")
NO_ANSWER = Fault(BLIND, "the detector has not answered for more than {patience_s:.1f} s")
OLD_ANSWERS = Fault(
    BLIND,
    "the detector's results are more than {oldest_s:g} s old",
    "use a quicker detector, or have it skip frames",
)
TINY_BOXES = Fault(
    BLIND, "the detections' boxes are smaller than a pixel", f"{_BOX_SIZE}, such as 1x1"
)
BOXES_OUTSIDE = Fault(
    BLIND, "most of the detections' boxes lie outside {size[0]}x{size[1]}", _BOX_SIZE
)
THIN_BOXES = Fault(
    BLIND, "the detections' boxes are too thin for people, as if in a network's pixels", _BOX_SIZE
)
SQUEEZED_BOXES = Fault(
    REPORTED,
    "all of the detections' boxes lie within {side}x{side}",
    f"if those are a network's pixels, {_BOX_SIZE}",
)
NO_SCORES = Fault(BLIND, "the detections' scores are all 0", "have their node fill them in")
UNSOUND_BOXES = Fault(BLIND, "{faults}", expiry_s=5.0)
"""Keeps the blinding faults of boxes between the frames that have any."""
NO_BOXES = Fault(
    BLIND, "the detections of people have no usable box", "fill in their bbox", expiry_s=30.0
)
_NO_CLASS = "no detection has had the class {wanted!r}, but their classes include {names}"
_SET_CLASS = "if one of those is people, set detector.person_class"
OTHER_CLASSES = Fault(REPORTED, _NO_CLASS, _SET_CLASS)
SUSPECT_CLASSES = Fault(BLIND, _NO_CLASS, _SET_CLASS, expiry_s=30.0)
"""Its time, and that of `NO_BOXES`, is counted in messages."""

# Coverage

_UNSEEN = "the vehicle moves where the camera does not look"
UNSEEN = Fault(REPORTED, _UNSEEN)
UNSEEN_BLIND = Fault(BLIND, _UNSEEN, expiry_s=0.8)
WAY_HIDDEN = Fault(BLIND, "a person in the way could not be seen: {cause}")
TOO_MANY = Fault(REPORTED, "more than {most} people", "only the nearest are followed")
FORGOTTEN = Fault(BLIND, "the tracks started afresh, and someone was forgotten", expiry_s=1.0)
"""Two runs of the detector at 10 Hz give a person's velocity again."""

# Range sensors. The camera is enough by itself, so none of these is blind.

_ALONE = "so the camera ranges alone"
NO_RANGES_YET = Fault(REPORTED, f"no message yet, {_ALONE}", "check the name in range_topics")
RANGES_STOPPED = Fault(REPORTED, f"it has stopped, {_ALONE}")
RANGES_DROPPED = Fault(REPORTED, "{count} dropped so far, the last because {reason}", release_s=5.0)
EMPTY_RANGES = Fault(REPORTED, f"it has no valid points, {_ALONE}")
RANGE_UNITS = Fault(
    REPORTED,
    f"its points are about {{usual_m:.2g}} m away, {_ALONE}",
    "its units must be metres, or millimetres in 16UC1",
)
LATE_RANGES = Fault(
    REPORTED,
    f"its stamps are {{lag_s:.1f}} s {{side}} the images', {_ALONE}",
    "it is late, or on another clock",
)
NOBODY_RANGED = Fault(
    REPORTED,
    f"it has no points on the people in view, {_ALONE}",
    "they are out of its range or field, or its transform is wrong",
    raise_s=2.0,
    expiry_s=2.0,
)
RANGES_CONTRADICT = Fault(
    REPORTED,
    "it puts people at {ratio:.2f} times the camera's range, and the risk takes the nearer",
    "check {cause}",
    raise_s=2.0,
    release_s=1.0,
)
"""It must differ on everyone, for longer than a walk behind a trolley takes."""
