# One lying car at a random place, until 30 s. The others cut it out, and close up again afterwards.
version: 1
base: platoon
seed: 2000000
cars: 10
response: isolate
recovery: true
attack_liars: 1
attack_start: 3
attack_start_max: 5
attack_end: 30
duration: 90
trials: 50
twins: false
grid:
  attack: [replay, faded_replay, model_aware, aggressive, constant, offset, drift, scaling, noise, frozen, delay, drop,
           flood, false_stop, ghost, feint, consistent, turncoat, two_liars, accuser]
  level: [3, 2]
show: [detections, actual_crashes, liar_cut_off, liar_named, returns, return_late, close_share]
rows: [attack, level]
columns: [measure]
