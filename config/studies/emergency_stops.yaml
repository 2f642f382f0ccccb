# The leader stops dead at a random moment, with the radio dead and no detector. The guard is on its own.
version: 1
base: platoon
seed: 2000000
cars: 10
detector: none
mitigation: false
leader_brake_start: 2
leader_brake_start_max: 32
leader_brake_duration: 60
duration: 38
attack: drop
attack_start: 0
trials: 200
twins: false
grid:
  trouble:
    - {name: none, speed: 1.35}
    - {name: unequal cars, drivetrain_spread: 0.1}
    - {name: noisy range, gap_noise: 0.03}
    - {name: 3 m/s, speed: 3}
    - {name: command delay, vehicles: two_steps_late.yml}
    - {name: command ramp, vehicles: slow_ramp.yml}
    - {name: process noise, process_noise: 0.02}
    - {name: all but the ramp, drivetrain_spread: 0.1, gap_noise: 0.03, speed: 3, vehicles: two_steps_late.yml,
       process_noise: 0.02}
  level: [3, 2, 1]
show: [gap_safe, actual_crashes, gap_min]
rows: [trouble, level]
columns: [measure]
