# LTV against LTI where the speed varies widely, so that the watermark fades in the slow stretches.
version: 1
base: four_vehicle
speed_profile: ../stop_and_go.csv
duration: 180
attack_start: 30
attack_start_max: 130
threshold_runs: 100
false_alarm_rate: 0.001
vote_count: 18
trials: 200
grid:
  level: [3, 2]
  detector: [lti, ltv]
show: [detection_rate, false_alarms, potential_crashes, actual_crashes, missed, delay_median, delay_mean]
