# The paper's comparison of the two tests on channel (3, 4), in 20 clean runs. channel.png is the figure.
version: 1
base: four_vehicle
attack: none
mitigation: false
twins: false
trials: 20
keep: 20
channel: 3-4
grid:
  detector: [lti, ltv]
show: [false_alarms, quiet]
