# Plexe's platoon: eight full-size cars at 100 km/h, each at its controller's own gap.
version: 1
cars: 8
car_model: full_size
car_length: 4
controller: path
track: ring
speed: 27.777777777777778
command_max: 40
run_up: 30
beacon_interval: 0.1
# A radar, wheel speed, and a pose from RTK satellite positioning.
sensors: typical
gap_noise: 0.1
range_rate_noise: 0.12
range_lag: 0.1
range_tolerance: 0.17
speed_noise: 0.05
pose_noise: 0.05
heading_noise: 0.002
detector: combined
guard: true
guard_margin: 1
watermark_variance: 0.3
attack: none
