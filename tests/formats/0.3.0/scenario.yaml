version: 1
base: highway
cars: 2
duration: 3
vehicles: truck
attack: offset
attack_start: 1
