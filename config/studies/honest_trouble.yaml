# No attack: every switch is a false one.
version: 1
base: platoon
duration: 120
trials: 100
twins: false
grid:
  trouble:
    - {name: loss + latency + unequal cars, radio_loss: 0.1, radio_latency: 1, drivetrain_spread: 0.1}
    - {name: emergency stop, leader_brake_start: 10, leader_brake_start_max: 60, leader_brake_duration: 8}
    - {name: the same with the trouble above, leader_brake_start: 10, leader_brake_start_max: 60,
       leader_brake_duration: 8, radio_loss: 0.1, radio_latency: 1, drivetrain_spread: 0.1}
  cars: [4, 10]
  level: [3, 2]
show: [false_alarms, actual_crashes, gap_min]
rows: [trouble, cars, level]
columns: [measure]
