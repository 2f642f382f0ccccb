# No attack: every switch is a false one. At 30 s, when the leader brakes, the platoon is at its fastest.
version: 1
base: platoon
cars: 10
trials: 300
twins: false
grid:
  trouble:
    - {name: nothing, radio_loss: 0}
    - {name: tenth of the watermark, watermark_variance: 0.025}
    - {name: loss + latency + unequal cars, radio_loss: 0.1, radio_latency: 1, drivetrain_spread: 0.1}
    - {name: 10% loss in bursts of 0.25 s, radio_loss: 0.1, radio_burst: 5}
    - {name: emergency stop, leader_brake_start: 30, leader_brake_duration: 8, duration: 60}
    - {name: emergency stop + unequal cars, leader_brake_start: 30, leader_brake_duration: 8, duration: 60,
       drivetrain_spread: 0.1}
    - {name: emergency stop + margin 0.2, leader_brake_start: 30, leader_brake_duration: 8, duration: 60,
       guard_margin: 0.2}
    - {name: emergency stop + unequal cars + margin 0.45, leader_brake_start: 30, leader_brake_duration: 8, duration: 60,
       drivetrain_spread: 0.1, guard_margin: 0.45, gap: 0.8}
  level: [3, 2]
show: [false_alarms, actual_crashes, gap_std, gap_min, guard_share]
rows: [trouble]
columns: [measure]
