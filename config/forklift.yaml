# A counterbalance forklift with a wide-angle camera on each side of its overhead guard. The numbers
# are an example: copy the file and measure your own truck, loaded. docs/cameras.md describes several
# cameras, and docs/governor.md how to measure braking and reaction.
/**:
  ros__parameters:
    # The node reads front/image and front/camera_info, and the same for each other name.
    camera_names: [front, rear, left, right]

    # The mounts in base_link, which lies on the floor under the middle of the front axle: the rear
    # wheels steer. A value that is set wins over /tf_static: delete x, y, z, pitch and yaw if your
    # transforms hold the cameras. Pitch is positive down, and yaw positive to the left.
    cameras:
      front:
        {x: 0.1, z: 2.1, pitch: 0.45}
        # Add mask: /path/to/front.png, which is black where the mast and the forks are.
      rear: {x: -1.4, z: 2.1, pitch: 0.5, yaw: 3.1416}
      left: {x: -0.6, y: 0.55, z: 2.1, pitch: 0.6, yaw: 1.5708}
      right: {x: -0.6, y: -0.55, z: 2.1, pitch: 0.6, yaw: -1.5708}

    vehicle:
      front: 1.6    # m from base_link to the tips of the forks, or the end of the load
      rear: 2.0     # m from base_link back to the counterweight's edge
      width: 1.2    # m, with the load

    risk:
      reaction_s: 0.6  # for a drive that obeys the governor; about 1.0 for a driver who is warned
      braking: 1.5     # m/s^2 at which the load stays on the forks
      margin: 0.6      # m kept free around the outline
      horizon_s: 3.0
      danger_probability: 0.6
      hold_s: 0.5
      unseen: blind    # the cameras cover all round, so motion towards unseen ground is a fault

    governor:
      enabled: false   # true answers cmd_vel_in on cmd_vel_out
