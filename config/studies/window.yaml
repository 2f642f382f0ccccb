# The window, which the paper does not give: a longer one finds a replay sooner, and raises more false alarms.
version: 1
base: ten_vehicle
threshold_runs: 100
attack_fraction: 0.3
attack_start_max: 200
twins: false
trials: 100
grid:
  window: [8, 12, 17, 20]
show: [false_alarm_rate, actual_crashes, missed, delay_median, delay_mean]
