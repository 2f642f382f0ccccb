# What `platoon-wm search` attacks by default: ten cars with the best defence, on seeds that no study reports.
version: 1
base: platoon
cars: 10
duration: 60
attack_start: 5
seed: 1000000
