# Five detectors on every attack, without the guard, all set to one false switch in 6,000 s.
version: 1
base: platoon
guard: false
gap: 0.5
calibration_runs: 50
threshold_runs: 20
match_false_switches: true
false_switch_time: 6000
duration: 100
attack_start: 10
attack_start_max: 15
after_switch: 5
trials: 20
twins: false
grid:
  cars: [4, 10]
  level: [3, 2]
  case:
    - {name: replay, attack: replay}
    - {name: faded_replay, attack: faded_replay}
    - {name: model_aware, attack: model_aware}
    - {name: aggressive, attack: aggressive}
    - {name: constant, attack: constant}
    - {name: offset, attack: offset}
    - {name: drift, attack: drift}
    - {name: scaling, attack: scaling}
    - {name: noise, attack: noise}
    - {name: frozen, attack: frozen}
    - {name: delay, attack: delay}
    - {name: drop, attack: drop}
    - {name: flood, attack: flood}
    - {name: false_stop, attack: false_stop}
    - {name: consistent +0.005, attack: consistent, attack_size: 0.005}
    - {name: consistent -0.005, attack: consistent, attack_size: -0.005}
    - {name: consistent +0.05, attack: consistent, attack_size: 0.05}
    - {name: consistent -0.05, attack: consistent, attack_size: -0.05}
    - {name: consistent +0.5, attack: consistent, attack_size: 0.5}
    - {name: consistent -0.5, attack: consistent, attack_size: -0.5}
  detector: [combined, sequential, plausibility, ltv, lti]
show: [detections, actual_crashes, delay_median]
rows: [cars, level, case, detector]
columns: [measure]
