# The paper's ten-car experiment. Its tables draw the onset at random: add attack_start_max:=200.
version: 1
base: four_vehicle
cars: 10
calibration_runs: 100
threshold_runs: 500
false_alarm_rate: 0.001
vote_count: 18
