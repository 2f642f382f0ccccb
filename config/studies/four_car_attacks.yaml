# The paper's four attack figures, each without and with the switch. runs.png shows each cell's first trial.
version: 1
base: four_vehicle
trials: 200
keep: 1
grid:
  level: [3, 2]
  attack: [replay, aggressive]
  mitigation: [false, true]
show: [timely_detections, false_alarms, actual_crashes, missed, delay_median, gap_min]
