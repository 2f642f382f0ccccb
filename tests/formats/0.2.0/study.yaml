# Sensors that the cars and their calibration know nothing of. The faults are those measured on a 1/10 car.
version: 1
base: platoon
attack_start: 20
attack_start_max: 30
after_switch: 2
trials: 100
twins: false
grid:
  sensors:
    - {name: ideal, gap_noise_factor: 1}
    - {name: four faults, wheel_error: 0.03, speed_lag: 0.13, speed_quantum: 0.041, noise_correlation: 0.7}
    - {name: range half as noisy, gap_noise_factor: 0.5}
    - {name: range twice as noisy, gap_noise_factor: 2}
  cars: [4, 10]
  level: [3, 2]
  attack: [none, replay]
show: [false_alarms, detections, delay_median, actual_crashes, gap_mean, guard_share]
rows: [sensors, cars, level, attack]
columns: [measure]
