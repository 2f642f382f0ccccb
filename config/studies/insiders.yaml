# Attacks on isolation and recovery themselves, with an emergency stop; a radio outage; a replay that never ends.
version: 1
base: platoon
seed: 2000000
cars: 10
response: isolate
recovery: true
attack_start: 3
duration: 90
trials: 50
twins: false
grid:
  case:
    - {name: turncoat + stop, attack: turncoat, leader_brake_start: 3, leader_brake_start_max: 80}
    - {name: two_liars + stop, attack: two_liars, leader_brake_start: 3, leader_brake_start_max: 80}
    - {name: accuser + stop, attack: accuser, leader_brake_start: 3, leader_brake_start_max: 80}
    - {name: outage until 30 s, attack: drop, attack_end: 30}
    - {name: replay until 30 s, attack: replay, attack_end: 30}
    - {name: lasting replay, attack: replay, duration: 200}
    - {name: lasting replay of one car, attack: replay, attack_liars: 1, duration: 200}
  level: [3, 2]
show: [actual_crashes, gap_min, returns, return_late]
rows: [case, level]
columns: [measure]
