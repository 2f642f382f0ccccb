# What a watermark costs on the small cars, and what it buys against an attacker who simulates the platoon.
version: 1
base: platoon
seed: 2000000
duration: 100
attack_start: 10
attack_start_max: 15
after_switch: 2
trials: 100
twins: false
grid:
  watermark_variance: [0, 0.01, 0.025, 0.05, 0.1, 0.25]
  attack: [none, replay, model_aware]
show: [gap_std, detections, delay_median, actual_crashes]
rows: [watermark_variance, attack]
columns: [measure]
