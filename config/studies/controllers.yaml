# The field's controllers on the highway under every attack, undefended (the twins) and defended.
version: 1
base: highway
duration: 45
attack_start: 5
attack_start_max: 10
after_switch: 15
trials: 200
grid:
  case:
    - {name: none, attack: none}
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
    - {name: consistent, attack: consistent}
    - {name: turncoat, attack: turncoat}
    - {name: two_liars, attack: two_liars}
    - {name: accuser, attack: accuser}
    - {name: false acceleration, attack: offset, attack_field: acceleration}
  controller: [acc, path, ploeg]
show: [potential_crashes, actual_crashes, detections, delay_median, gap_min]
rows: [case, controller]
columns: [measure]
