# What the guard's promise costs in distance, on one clean lap.
version: 1
base: platoon
seed: 2000000
cars: 10
duration: 100
trials: 50
twins: false
grid:
  case:
    - {name: default, brake_uncertainty: 0.1}
    - {name: equal brakes + small watermark, brake_uncertainty: 0, watermark_variance: 0.01}
  level: [3, 2, 1]
show: [gap_safe, gap_mean, guard_share, false_alarms]
rows: [case, level]
columns: [measure]
