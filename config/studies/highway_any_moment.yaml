# Every attack on the highway, with and without the warning "I brake hard": in the first second, and from rest.
version: 1
base: highway
seed: 2000000
attack_start: 0
after_switch: 15
trials: 200
twins: false
grid:
  when:
    - {name: first second, attack_start_max: 1, duration: 25}
    - {name: from rest, from_rest: true, attack_start_max: 35, duration: 55}
  attack: [replay, faded_replay, model_aware, aggressive, constant, offset, drift, scaling, noise, frozen, delay, drop,
           flood, false_stop, ghost, feint, consistent, turncoat, two_liars, accuser]
  attack_mute: [false, true]
  controller: [path, ploeg]
show: [actual_crashes, gap_min]
rows: [when, attack, attack_mute]
columns: [controller, measure]
