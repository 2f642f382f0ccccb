version: 3
default:
  base: car
  length: 4.5
cars:
  2: {controller: ploeg, headway: 0.7}
  3: {base: truck, braking_max: 5, gap: 40}
