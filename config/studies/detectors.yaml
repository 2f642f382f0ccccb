# The four detectors on every attack, with a lossy radio and no guard, all set to one false switch in 6,000 s.
version: 1
base: ten_vehicle
calibration_runs: 50
threshold_runs: 40
match_false_switches: true
false_switch_time: 6000
radio_loss: 0.1
duration: 100
attack_start: 10
attack_start_max: 20
after_switch: 15
trials: 40
twins: false
grid:
  level: [3, 2]
  attack: [replay, faded_replay, model_aware, aggressive, constant, offset, drift, scaling, noise, frozen, delay, drop,
           flood, false_stop]
  detector: [sequential, plausibility, ltv, lti]
show: [detections, actual_crashes, delay_median]
rows: [level, attack]
columns: [detector]
