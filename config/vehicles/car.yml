# A family car with Plexe's length, lag and limits. These are also the defaults of `highway`.
version: 3
default:
  length: 4
  drive_lag: 0.5
  acceleration_max: 2.5
  braking_max: 9
  mass: 1500
  drag_area: 0.65
  rolling_resistance: 0.01
