# The four detectors on every attack, without the guard, all set to one false switch in 6,000 s.
version: 1
base: ten_vehicle
calibration_runs: 50
threshold_runs: 40
match_false_switches: true
false_switch_time: 6000
duration: 100
attack_start: 10
attack_start_max: 20
after_switch: 15
trials: 50
twins: false
grid:
  radio:
    - {name: clean, radio_loss: 0}
    - {name: 10% loss, radio_loss: 0.1}
  level: [3, 2]
  attack: [replay, faded_replay, model_aware, aggressive, constant, offset, drift, scaling, noise, frozen, delay, drop,
           flood, false_stop]
  detector: [sequential, plausibility, ltv, lti]
show: [detections, actual_crashes, delay_median]
rows: [radio, level, attack]
columns: [detector]
