# A vehicle file: the paper's cars, with two steps from a command to the motor.
version: 1
default:
  command_delay: 0.1
