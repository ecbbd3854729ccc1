# Pitch and yaw are still being learnt: record a longer drive.
# z is as given: learning it takes a drive with a true velocity.
/**:
  ros__parameters:
    camera:
      x: 1.7500
      y: 0.2500
      z: 1.5000
      roll: 0.0000
      pitch: 0.0000
      yaw: 0.0000
