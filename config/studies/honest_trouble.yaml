# No attack on the small cars: every switch is a false one.
version: 1
base: platoon
seed: 2000000
duration: 300
trials: 200
twins: false
grid:
  trouble:
    - {name: none, attack: none}
    - {name: ten cars, cars: 10}
    - {name: range twice as noisy, gap_noise_factor: 2}
    - {name: loss + latency + unequal cars, radio_loss: 0.1, radio_latency: 1, drivetrain_spread: 0.1}
    - {name: stop and go, speed_profile: ../stop_and_go.csv}
    - {name: emergency stop, leader_brake_start: 10, leader_brake_start_max: 250, leader_brake_duration: 8}
    - {name: stop + loss + latency + unequal cars, leader_brake_start: 10, leader_brake_start_max: 250,
       leader_brake_duration: 8, radio_loss: 0.1, radio_latency: 1, drivetrain_spread: 0.1}
  level: [3, 2]
show: [false_alarms, actual_crashes, gap_min, guard_share]
rows: [trouble, level]
columns: [measure]
