# The leader brakes at 8 m/s² while an attack runs, at the safe gap. The guard is on its own.
version: 1
base: highway
gap: auto
detector: none
mitigation: false
manoeuvre: brake
manoeuvre_start: 15
duration: 28
attack_start: 0
attack_start_max: 15
trials: 200
twins: false
grid:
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
    - {name: consistent, attack: consistent}
    - {name: turncoat, attack: turncoat}
    - {name: two_liars, attack: two_liars}
    - {name: accuser, attack: accuser}
    - {name: false acceleration, attack: offset, attack_field: acceleration}
  controller: [path, ploeg]
show: [gap_safe, actual_crashes, gap_min]
rows: [case, controller]
columns: [measure]
