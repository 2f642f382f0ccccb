"""The tests on V2V messages, and their calibration."""
