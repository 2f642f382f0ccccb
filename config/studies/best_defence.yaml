# The paper's six ten-car cells against the best defence: with the guard, without, and at a tenth of its watermark.
version: 1
base: platoon
cars: 10
attack_start: 100
attack_start_max: 200
after_switch: 15
trials: 2000
twins: false  # ten_car_tables has the potential crashes of the same seeds
grid:
  defence:
    - {name: with guard, guard: true}
    - {name: without guard, guard: false}
    - {name: tenth of the watermark, guard: true, watermark_variance: 0.025}
  level: [3, 2]
  case:
    - {name: replay on 30%, attack: replay, attack_fraction: 0.3}
    - {name: replay on all, attack: replay}
    - {name: aggressive, attack: aggressive}
show: [detections, false_alarms, actual_crashes, missed, delay_median, gap_min]
rows: [defence, level]
columns: [measure]
