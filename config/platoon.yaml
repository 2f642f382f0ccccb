# Any platoon, with the best defence and no attack.
version: 1
cars: 4
level: 3
gap: auto
detector: combined
guard: true
guard_margin: 0.03
watermark_variance: 0.05
sensors: typical
range_tolerance: 0.03
attack: none
