# A slow indoor robot, up to about 1.5 m/s, with a low camera. Copy the file and change what
# differs. docs/warnings.md says how to measure and tune; docs/reference.md lists all parameters.
/**:
  ros__parameters:
    # The mount in base_link, which must lie on the floor. A value that is set wins over
    # /tf_static: delete this group if your transforms hold the camera.
    # A low camera sees only the legs of people nearby and ranges them by their feet, so measure
    # the height to a centimetre. Tilt it up as far as keeps the floor in view from 1 m on.
    camera:
      x: 0.2        # m ahead
      z: 0.4        # m above the floor
      # y: 0.0      # m to the left
      # roll: 0.0   # rad; positive lifts the left
      # pitch: 0.0  # rad; negative looks up
      # yaw: 0.0    # rad; positive looks left

    vehicle:
      front: 0.3    # m from base_link to the front edge
      rear: 0.3     # m from base_link back to the rear edge
      width: 0.5    # m

    detector:
      kind: auto    # auto, rtmdet, yolox, detr, hog, topic or none
      # interval: 5  # the detector sees one frame in this many; unset, a slow camera's more often

    risk:
      reaction_s: 0.5           # from the warning to the start of braking
      braking: 1.0              # m/s^2 that the drive and the load allow
      margin: 0.35              # m kept free around the outline; corridors are narrow
      horizon_s: 3.0            # how far ahead a collision counts for caution
      caution_probability: 0.7  # lower warns earlier, and more often for nothing
      danger_probability: 0.6
      hold_s: 0.5               # how long a level outlasts its cause
      memory_s: 3.0             # how long someone who drops out of sight stays a risk
