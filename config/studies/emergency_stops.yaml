# The leader stops dead at a random moment, up to and past the track's top speed. The guard is on its own.
version: 1
base: platoon
cars: 10
detector: none
mitigation: false
leader_brake_start: 2
leader_brake_start_max: 32
leader_brake_duration: 60
duration: 38
attack_start: 0
trials: 2000
twins: false
grid:
  trouble:
    - {name: unequal cars, drivetrain_spread: 0.1}
    - {name: noisy range, gap_noise: 0.03}
    - {name: 1 m/s, speed: 1}
    - {name: 2 m/s, speed: 2}
    - {name: 3 m/s, speed: 3}
    - {name: command delay, vehicles: two_steps_late.yml}
    - {name: radio dropped, attack: drop}
    - {name: sensor faults, wheel_error: 0.03, speed_lag: 0.13, speed_quantum: 0.041, noise_correlation: 0.7}
    - {name: all together, drivetrain_spread: 0.1, gap_noise: 0.03, speed: 3, vehicles: two_steps_late.yml,
       attack: drop, wheel_error: 0.03, speed_lag: 0.13, speed_quantum: 0.041, noise_correlation: 0.7}
  level: [3, 2, 1]
show: [gap_safe, actual_crashes, gap_min]
rows: [trouble, level]
columns: [measure]
