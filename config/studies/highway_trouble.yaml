# No attack on the highway: every switch is a false one.
version: 1
base: highway
seed: 2000000
duration: 300
trials: 200
twins: false
grid:
  trouble:
    - {name: none, attack: none}
    - {name: loss + latency + unequal cars, radio_loss: 0.2, radio_latency: 2, drivetrain_spread: 0.1}
    - {name: sinusoid, manoeuvre: sinusoid}
    - {name: stop and start, leader_brake_start: 10, leader_brake_start_max: 200, leader_brake_duration: 40}
    - {name: stop + loss + latency, manoeuvre: brake, radio_loss: 0.1, radio_latency: 1}
    - {name: stop + loss + latency + unequal cars, manoeuvre: brake, radio_loss: 0.1, radio_latency: 1,
       drivetrain_spread: 0.1}
    - {name: the same at the safe gap, manoeuvre: brake, radio_loss: 0.1, radio_latency: 1, drivetrain_spread: 0.1,
       gap: auto}
  controller: [path, ploeg]
show: [false_alarms, actual_crashes, gap_min]
rows: [trouble, controller]
columns: [measure]
