"""The tests of `combined`, one in each file. `base` has what they share."""
