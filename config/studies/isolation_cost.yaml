# The platoon's length while a follower lies, under each response.
version: 1
base: platoon
seed: 2000000
cars: 10
attack_car: 5
attack_start: 3
duration: 100
trials: 50
twins: false
grid:
  attack: [none, replay, offset, constant, consistent]
  response: [all, isolate]
  level: [3, 2]
show: [length_mean, close_share]
rows: [attack, response, level]
columns: [measure]
