"""Calibration and identification, from simulation or from bags."""
