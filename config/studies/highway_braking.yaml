# The leader brakes at 8 m/s² while an attack runs and mutes its warning, at the safe gap. The guard is on its own.
version: 1
base: highway
seed: 2000000
gap: auto
detector: none
mitigation: false
manoeuvre: brake
manoeuvre_start: 15
duration: 25
attack_start: 0
attack_start_max: 15
attack_mute: true
trials: 200
twins: false
grid:
  attack: [replay, faded_replay, model_aware, aggressive, constant, offset, drift, scaling, noise, frozen, delay, drop,
           flood, false_stop, ghost, feint, consistent, turncoat, two_liars, accuser]
  controller: [path, ploeg]
show: [gap_safe, actual_crashes, gap_min]
rows: [attack, controller]
columns: [measure]
