# The paper's Table 1: what the watermark costs four cars. Level 1 never adds a watermark.
version: 1
base: four_vehicle
attack: none
detector: none
twins: false
trials: 20
grid:
  level: [3, 2, 1]
  watermark_variance: [0, 0.25]
show: [gap_mean, gap_std]
rows: [level, watermark_variance]
columns: [measure]
