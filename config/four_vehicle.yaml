# The paper's four-car experiment: three laps, with a replay on every channel from 100 s.
version: 1
cars: 4
level: 3
duration: 300
detector: ltv
guard: false
calibration_runs: 50
threshold_runs: 20
false_alarm_rate: 0.005
vote_count: 25  # more than 24 of 40
attack: replay
attack_start: 100
