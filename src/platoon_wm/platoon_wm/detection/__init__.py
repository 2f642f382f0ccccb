"""Detectors and their calibration."""
