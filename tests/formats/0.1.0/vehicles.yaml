version: 1
default:
  c6: -1.2
cars:
  2:
    c6: -1.1
    command_delay: 0.1
