# How well the detectors of the study `detectors` are matched: 100 clean runs of 300 s should give 5 false switches.
version: 1
base: ten_vehicle
calibration_runs: 50
threshold_runs: 40
match_false_switches: true
false_switch_time: 6000
radio_loss: 0.1
attack: none
trials: 100
twins: false
grid:
  level: [3, 2]
  detector: [sequential, plausibility, ltv, lti]
show: [false_alarms]
rows: [level]
columns: [detector]
