# The controllers that use the radio, cruising on the highway under every attack: undefended (the twins) and defended.
version: 1
base: highway
seed: 2000000
duration: 50
attack_start: 5
attack_start_max: 10
after_switch: 15
trials: 200
grid:
  attack: [replay, faded_replay, model_aware, aggressive, constant, offset, drift, scaling, noise, frozen, delay, drop,
           flood, false_stop, ghost, feint, consistent, turncoat, two_liars, accuser]
  controller: [path, ploeg]
show: [potential_crashes, actual_crashes, detections, false_alarms, delay_median, gap_min]
rows: [attack, controller]
columns: [measure]
