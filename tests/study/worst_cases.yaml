# Attacks that `platoon-wm search` has found hard for the guard, on other seeds than it used.
version: 1
base: search
seed: 0
after_switch: 15
trials: 200
grid:
  case:
    - {name: model_aware at level 3, level: 3,
       attack: model_aware, attack_size: 0.0469, attack_field: gap, attack_fraction: 1.0}
    - {name: scaling at level 3, level: 3,
       attack: scaling, attack_size: 4.7, attack_field: gap, attack_fraction: 1.0, attack_car: 2}
    - {name: drift at level 3, level: 3,
       attack: drift, attack_size: 0.14, attack_fraction: 0.93, attack_car: 3}
    - {name: constant at level 3, level: 3,
       attack: constant, attack_size: 2.73, attack_field: all, attack_fraction: 1.0, attack_car: 2}
    - {name: false_stop at level 3, level: 3,
       attack: false_stop, attack_size: 5.09, attack_field: all, attack_fraction: 0.25, attack_car: 4}
    - {name: offset at level 3, level: 3,
       attack: offset, attack_size: -3.5, attack_time: 9.65, attack_field: gap, attack_fraction: 0.73, attack_car: 2}
    - {name: aggressive at level 3, level: 3,
       attack: aggressive, attack_size: 3.64, attack_field: gap, attack_fraction: 0.11, attack_car: 2}
    - {name: false_stop at level 2, level: 2,
       attack: false_stop, attack_size: 1.33, attack_fraction: 0.19}
    - {name: aggressive at level 2, level: 2,
       attack: aggressive, attack_size: 8.04, attack_field: all, attack_fraction: 0.32}
    - {name: constant at level 2, level: 2,
       attack: constant, attack_size: 0.976, attack_field: all, attack_fraction: 0.26}
    - {name: frozen at level 2, level: 2,
       attack: frozen, attack_field: all, attack_fraction: 0.26}
    - {name: scaling at level 2, level: 2,
       attack: scaling, attack_size: 2.52, attack_field: speed, attack_fraction: 1.0}
    - {name: drift at level 2, level: 2,
       attack: drift, attack_size: 0.171, attack_fraction: 1.0}
    - {name: delay at level 2, level: 2,
       attack: delay, attack_time: 9.2, attack_field: all, attack_fraction: 0.07, attack_car: 1}
  defence:
    - {name: full, detector: combined}
    - {name: guard alone, detector: none, mitigation: false}
show: [potential_crashes, actual_crashes, gap_min]
rows: [case, defence]
columns: [measure]
