# A passenger car with a camera behind the windscreen. These are the defaults, but for risk.unseen.
# Copy the file and change what differs. docs/warnings.md says how to measure and tune, and
# docs/reference.md lists all parameters.
/**:
  ros__parameters:
    # The mount in base_link, which lies on the ground under the middle of the rear axle.
    # It is read from the transforms. Without that, set it here: a value that is set wins.
    # camera:
    #   x: 2.0      # m ahead
    #   y: 0.0      # m to the left
    #   z: 1.3      # m above the ground
    #   roll: 0.0   # rad; positive lifts the left
    #   pitch: 0.0  # rad; positive looks down
    #   yaw: 0.0    # rad; positive looks left

    vehicle:
      front: 3.7    # m from base_link to the front bumper
      rear: 1.0     # m from base_link back to the rear bumper
      width: 1.82   # m

    detector:
      kind: auto    # auto, rtmdet, yolox, detr, hog, topic or none
      # interval: 5  # the detector sees one frame in this many; unset, a slow camera's more often

    ranging:
      stature: 1.71  # m, the mean height of adults where you drive, as the detector boxes them

    risk:
      reaction_s: 0.8           # from the warning to the start of braking
      braking: 6.0              # m/s^2 on dry asphalt; about 4 in the wet
      margin: 0.5               # m kept free around the outline
      horizon_s: 2.5            # how far ahead a collision counts for caution
      caution_probability: 0.7  # lower warns earlier, and more often for nothing
      danger_probability: 0.7
      hold_s: 0.3               # how long a level outlasts its cause
      memory_s: 3.0             # how long someone who drops out of sight stays a risk
      unseen: blind             # one camera: reversing, where it does not look, is never clear
