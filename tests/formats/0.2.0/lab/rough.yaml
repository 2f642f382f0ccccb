base: platoon
cars: 2
track: short
gap_noise_factor: 3.5
guard: false
duration: 120
calibration: rough.npz
