# Every attack against the full defence, and against the guard alone in an emergency stop whose warning is muted.
version: 1
base: platoon
seed: 2000000
duration: 45
attack_start: 3
attack_start_max: 10
trials: 200
twins: false
grid:
  attack: [replay, faded_replay, model_aware, aggressive, constant, offset, drift, scaling, noise, frozen, delay, drop,
           flood, false_stop, ghost, feint, consistent, turncoat, two_liars, accuser]
  defence:
    - {name: full, after_switch: 10}
    - {name: guard alone + stop, detector: none, mitigation: false, attack_mute: true, leader_brake_start: 10,
       leader_brake_start_max: 38, leader_brake_duration: 60}
  level: [3, 2]
show: [detections, false_alarms, delay_median, actual_crashes, gap_min]
rows: [defence, attack, level]
columns: [measure]
