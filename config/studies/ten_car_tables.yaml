# The paper's two ten-car tables. For one of them, add level:=3 or level:=2.
version: 1
base: ten_vehicle
attack_start: 100
attack_start_max: 200
replay_distance: false
trials: 2000
grid:
  level: [3, 2]
  detector: [lti, ltv]
  case:
    - {name: replay on 30%, attack: replay, attack_fraction: 0.3}
    - {name: replay on all, attack: replay}
    - {name: aggressive, attack: aggressive}
show: [timely_detections, false_alarms, potential_crashes, actual_crashes, missed, delay_mean, delay_std]
rows: [level, detector, case]
columns: [measure]
