# The F1TENTH simulator's physics. Give the cars that `identify` found, as vehicles:=cars.yaml; see docs/identify.md.
version: 1
base: platoon
plant: f1tenth
seed: 2000000
trials: 200
twins: false
grid:
  case:
    - {name: clean, speed: 1.35}
    - {name: clean at 3 m/s, speed: 3}
    - {name: replay, attack: replay, attack_start: 20, attack_start_max: 40, duration: 60, after_switch: 10}
    - {name: emergency stop, leader_brake_start: 10, leader_brake_start_max: 30, duration: 35}
    - {name: stop at 3 m/s, speed: 3, drivetrain_spread: 0.1, leader_brake_start: 10, leader_brake_start_max: 30, duration: 35}
    - {name: stop under a lie, attack: consistent, attack_start: 8, leader_brake_start: 10, leader_brake_start_max: 30, duration: 35}
show: [false_alarms, actual_crashes, lateral_error_max, gap_safe, gap_mean, guard_share, delay_median]
rows: [case]
columns: [measure]
