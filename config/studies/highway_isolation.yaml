# One lying car at a random place on the highway, until 20 s. The others cut it out, and close up again afterwards.
version: 1
base: highway
seed: 2000000
response: isolate
recovery: true
attack_liars: 1
attack_start: 3
attack_start_max: 5
attack_end: 20
duration: 100
trials: 50
twins: false
grid:
  controller: [path, ploeg]
  attack: [replay, model_aware, constant, offset, drop, two_liars, accuser]
show: [detections, actual_crashes, gap_min, liar_cut_off, liar_named, returns, return_late]
rows: [controller, attack]
columns: [measure]
