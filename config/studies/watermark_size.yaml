# What a watermark costs in gap noise, and what it buys in delay. The guard is off, so that it adds no motion.
version: 1
base: platoon
guard: false
gap: 0.5
duration: 60
attack_start: 10
attack_start_max: 15
after_switch: 2
trials: 100
twins: false
grid:
  watermark_variance: [0, 0.01, 0.025, 0.1, 0.25]
  attack: [none, replay, model_aware]
show: [gap_std, detections, delay_median, actual_crashes]
rows: [watermark_variance, attack]
columns: [measure]
