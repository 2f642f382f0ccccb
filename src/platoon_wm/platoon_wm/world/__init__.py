"""The simulated truth: plants, sensors and the leader's surprises. No car's code imports it."""
