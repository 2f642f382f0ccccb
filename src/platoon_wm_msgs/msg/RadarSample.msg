# A sample with the range rate of the same step. Where range_rate_noise is set, a vehicle reads this in place
# of the plain sample, so that it never has to pair two messages.

Sample sample
float64 range_rate   # m/s: the speed of the car ahead less this car's; NaN for the leader, or without a new reading
