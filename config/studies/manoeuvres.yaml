# The same controllers with no attack, in each of Plexe's manoeuvres.
version: 1
base: highway
seed: 2000000
trials: 200
duration: 60
twins: false
grid:
  controller: [acc, path, ploeg]
  manoeuvre: [cruise, sinusoid, brake]
show: [false_alarms, actual_crashes, gap_safe, gap_mean, gap_min, acceleration_rms, jerk_rms, swing_ratio]
rows: [controller, manoeuvre]
columns: [measure]
