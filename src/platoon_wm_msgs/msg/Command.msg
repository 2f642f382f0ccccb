# The command that one car applies during a step: after watermark, guard and limits.
# It reveals the watermark, so it must never cross the radio.

builtin_interfaces/Time stamp
uint32 step
uint16 car

float64 speed        # m/s, the speed asked of the drive train; of a full-size car, the acceleration in m/s^2
float64 steering     # the vehicle model's steering input (not an angle)

Status status        # why; it travels along so that a simulated step needs no further message
