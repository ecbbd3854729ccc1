# A slow indoor robot with a low camera at each end, so that it may also back up. Copy the file and
# change what differs. docs/cameras.md describes several cameras, and docs/governor.md the governor.
/**:
  ros__parameters:
    # The node reads front/image, front/camera_info, rear/image and rear/camera_info.
    camera_names: [front, rear]

    # The mounts in base_link, which must lie on the floor. A value that is set wins over
    # /tf_static: delete this group if your transforms hold the cameras.
    # Measure each height to a centimetre: a low camera ranges people nearby by their feet.
    cameras:
      front: {x: 0.25, z: 0.4}               # m ahead, m above the floor
      rear: {x: -0.25, z: 0.4, yaw: 3.1416}  # rad; positive looks left

    vehicle:
      front: 0.3    # m from base_link to the front edge
      rear: 0.3     # m from base_link back to the rear edge
      width: 0.5    # m

    risk:
      reaction_s: 0.5  # from a lower command to the start of braking
      braking: 1.0     # m/s^2 that the drive and the load allow
      margin: 0.35     # m kept free around the outline; corridors are narrow
      horizon_s: 3.0
      danger_probability: 0.6
      hold_s: 0.5

    governor:
      enabled: false     # true answers cmd_vel_in on cmd_vel_out
      unseen_speed: 0.3  # m/s towards the sides, where neither camera looks
