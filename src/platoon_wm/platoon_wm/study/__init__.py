"""Runs in one process: the engine, calibration, studies and their results."""
