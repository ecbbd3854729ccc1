"""The ground filter's priors and noises, each with its source. `SD` is a standard deviation.

Lengths without a unit are in box heights. "Fitted" means chosen by `benchmarks.alarms`, for the
least error with 95% of KITTI's labels inside the 95% ellipse. The sizes and priors of the postures
are in `hypotheses.py`.
"""

# The detector's errors.
ACROSS_SD = 0.04
"""Of a box's middle. Fitted."""
SIZE_SD = 0.035
"""Of its height from one detection to the next, as a share. Fitted."""
SIZE_BIAS_SD, SIZE_BIAS_TIME_S = 0.035, 1.5
"""The part of that error which lasts, and for how long. Fitted."""
EDGE_SD_PX = 1.0
"""Of each edge, which is what limits small boxes."""
WIDTH_SD = 0.1
"""Of its width, mostly from the stride: 80% of KITTI's boxes are 0.31 to 0.55 heights wide."""
ASPECT_TIME_S = 10.0
"""How long someone's own width lasts. Fitted."""
WIDE = 1.2
"""A box that is this much wider than the person also holds a bag, an arm or a neighbour."""
PART_WIDTH = 3.0
"""A box that fills the picture's height may be one leg, and that of someone whose feet have never
been in view a torso from the side. If it is narrow, its width errs this much more."""
TORSO = 0.7
"""Its share of a whole box's width: two body radii, of 0.74 m."""
WITHIN_BOUND = 0.75
"""It is first placed at this share of the lowest ground in view: half way between that and
a body that touches a robot's lens."""
HIDDEN_FEET = 2.0
"""With the head above the picture, a box that ends above the expected feet may end at a bag or a
trolley. Its lower edge then errs by this multiple of the difference. From 2 to 8 gave the same."""
CORRELATION_S = 0.15
"""τ, over which its errors are alike, so that frequent detections count for less each. Fitted."""
HUBER = 1.8
"""Standard deviations beyond which an innovation counts for less. Fitted."""

# The errors of a box that is aligned from frame to frame.
ALIGNED_SHARE = 0.4
"""It jitters this much as a detection does. Fitted."""
DRIFT_ACROSS_NOISE, DRIFT_ALONG_NOISE = 0.05, 0.09
"""Its drift in one second: sideways, and in size as a share. Fitted."""
LOOMING_LAG = 0.7
"""The share of a person's growth in the image that it may miss in a second.

Without it, 7 more of the 114 collisions of `benchmarks.approaches` are warned of late.
"""
STUCK_GATE, STUCK_SD = 2.5, 1.5
"""A detection this many standard deviations aside shows that it clung to something else. The
velocity across the line of sight is then as open as a walker's, in m/s. Fitted."""
STEP_S = 0.5
"""One step. However frequent the detections, a box may be aside by what is run in this time."""
ALONE_S, ALONE_ERROR = 2.0, 2.0
"""This long without a detection it stands in for one, with errors this many times as large."""

# People's motion.
STILL_NOISE, WALKING_NOISE, STARTING_NOISE = 0.04, 0.25, 1.5
"""What the three motion models gain in one second: m, m/s and m/s². Fitted."""
STEP_OFF_NOISE = 2.5
"""m/s in one second, in the model that accelerates: people start and stop within a step."""
RUNNING_SD = 1.9
"""m/s, added to a first speed in the model that accelerates: Euro NCAP's runner does 2.2."""
SWITCHING_HZ = {
    ("still", "constant_velocity"): 0.03,
    ("still", "constant_acceleration"): 0.1,
    ("constant_velocity", "still"): 0.03,
    ("constant_velocity", "constant_acceleration"): 0.1,
    ("constant_acceleration", "still"): 0.3,
    ("constant_acceleration", "constant_velocity"): 1.2,
}
"""People keep their pace for about 8 s, and change it within 0.7 s. Fitted."""
GAIT_HZ, GAIT_SD, GAIT_COHERENCE_S = 1.9, 0.012, 1.0
"""A walker's head bobs by about 3 cm each way, at just under two steps a second."""

# Postures.
BODY_RADIUS_M = 0.25
"""Half an adult's width across the shoulders."""
BOX_HEIGHTS_M = 0.15, 2.3
"""The least and greatest true height of anyone's box."""
NEGLIGIBLE = 0.003
"""A hypothesis below this probability is switched off, until a box does not fit the others."""
POSTURE_GATE, POSTURE_CHANGE = 3.0, 0.1
"""A box does not fit at this many standard deviations; the chance then of another posture."""
RESHAPED = 1.35
"""A change of posture changes the aspect by at least this factor: hiding the shins alone does."""
NARROWEST_LYING = 0.6
"""A box with a smaller aspect is of someone upright, and restarts a filter that has them lying."""

# The vehicle and its camera.
ODOMETRY_SD = 0.012
"""Share of the distance driven in one second: tyre wear and pressure give about 1%."""
UNKNOWN_SPEED_SD = 5.5
"""m/s, of a person's first speed while the vehicle's own is unknown: town traffic."""
SPEED_ERROR_TIME_S = 10.0
"""How long the error of an estimated speed lasts: about the time from rest to a town's speed."""
PITCH_SD, PITCH_TIME_S = 0.004, 0.5
"""The body's nodding: a quarter of a degree, at the 1 to 2 Hz of a car's suspension."""
YAW_SD = 0.009
"""The mount's error in heading: half a degree."""

# The ground.
KERB_M, KERB_SD_M, KERB_LENGTH_M = 0.06, 0.07, 4.0
"""Half of the people by a road stand on a kerb of 12 cm; and the distance in which that changes."""
FLOOR_SD_M = 0.012
"""The same for a robot, which shares its floor with them."""
SLOPE_SD, SLOPE_LENGTH_M = 0.03, 1000.0
"""The slope that each person's filter allows by itself. It must exceed `TILT_SD`."""
TILT_SD = 0.025
"""Of the ground plane along each axis: a mount that is a degree off, and a mild hill."""
LOCAL_SD, BENDING_SD = 0.002, 0.0004
"""How far one person's slope departs from the plane, and how much more per box height of range."""
LEVEL_ODDS, LEVEL_SD = 4.0, 0.004
"""The odds that the ground is level, and how nearly so it then is. Fitted."""
MOUNT_SD, ROAD_SD, MOUNT_PEOPLE = 0.01, 0.02, 50
"""The mount's share of the tilt is the mean over about this many people, each on their road."""
TEACHING_SCORE = 0.45
"""Fainter tracks are too often false to show the ground. Fitted."""
GROUND_MEMORY_M = 60.0
"""The distance after which little is left of what departed people showed of the plane."""

# Errors that no number of boxes averages out.
RESIDUAL_ALONG, RESIDUAL_ACROSS, RESIDUAL_M = 0.02, 0.004, 0.08
"""Shares of the range, and the vagueness of a body's middle. Fitted."""
