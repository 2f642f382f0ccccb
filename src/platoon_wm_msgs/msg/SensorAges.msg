# Seconds since each of a real car's sensors last gave a valid reading; NaN if it never has.

float64 odom
float64 pose
float64 range
