# A vehicle file: the paper's cars, whose motor controller changes its command by at most 2 m/s².
version: 1
default:
  command_ramp: 2
