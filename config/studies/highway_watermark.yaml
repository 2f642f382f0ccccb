# What a watermark costs on the highway, and what it buys against an attacker who simulates the platoon.
version: 1
base: highway
seed: 2000000
duration: 100
attack_start: 10
attack_start_max: 15
after_switch: 2
trials: 100
twins: false
grid:
  watermark_variance: [0, 0.1, 0.2, 0.3, 0.6]
  attack: [none, replay, model_aware]
show: [acceleration_rms, energy_per_km, detections, delay_median, actual_crashes]
rows: [watermark_variance, attack]
columns: [measure]
