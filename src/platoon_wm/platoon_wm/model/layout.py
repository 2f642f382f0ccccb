"""What the last axis of each array holds. The axes before it are trial, then car or channel."""

X, Y, HEADING, SPEED, GAP = range(5)
"""A sample. A state is the first four. The gap is bumper to bumper, and NaN for the leader."""

REPORT_GAP, REPORT_SPEED, REPORT_POSITION = range(3)
"""A report: the content of a V2V message. The position is measured along the track."""

THROTTLE, STEERING = range(2)
"""A command: the wanted speed v^d, and the steering input delta."""

READ_DISTANCE, READ_SPEED = range(2)
"""A reading: what a receiver takes from one channel, W s. Unused entries are NaN."""

INTENT_BRAKING, INTENT_ACCELERATION = range(2)
"""An intent: what a car says beside its report. Whether it brakes hard (1), and its wanted acceleration."""
