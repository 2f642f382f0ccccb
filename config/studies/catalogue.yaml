# Every attack against the full defence, and against the guard alone, which never switches.
version: 1
base: platoon
cars: 10
duration: 120
attack_start: 10
attack_start_max: 30
after_switch: 15
trials: 200
grid:
  attack: [replay, faded_replay, model_aware, aggressive, constant, offset, drift, scaling, noise, frozen, delay, drop,
           flood, false_stop]
  defence:
    - {name: full, detector: sequential}
    - {name: guard alone, detector: none, mitigation: false}
  level: [3, 2]
show: [potential_crashes, actual_crashes, gap_min]
rows: [attack]
columns: [defence, measure]
