# How well the detectors of the study `detectors` are matched: 60 clean runs of 200 s should give 2 false switches.
version: 1
base: platoon
guard: false
gap: 0.5
calibration_runs: 50
threshold_runs: 20
match_false_switches: true
false_switch_time: 6000
attack: none
duration: 200
trials: 60
twins: false
grid:
  cars: [4, 10]
  level: [3, 2]
  detector: [combined, sequential, plausibility, ltv, lti]
show: [false_alarms]
rows: [cars, level]
columns: [detector]
