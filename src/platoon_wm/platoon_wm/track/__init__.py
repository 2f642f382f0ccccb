"""The line that the cars follow and its speeds: shape, smoothing, track files and speed files."""
