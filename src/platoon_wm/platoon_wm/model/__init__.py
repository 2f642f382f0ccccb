"""The plant, the track, the reference trajectory and the linearisation."""
