# A loaded tractor with a semi-trailer, of the EU's greatest length. Its air brakes are slow.
version: 3
default:
  length: 16.5
  drive_lag: 0.8
  acceleration_max: 1
  braking_max: 6
  mass: 30000
  drag_area: 5.5
  rolling_resistance: 0.006
