version: 3
default:
  base: car
cars:
  2:
    base: truck
    drive_lag: 0.7
