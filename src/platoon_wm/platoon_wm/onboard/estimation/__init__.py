"""What a car knows without the radio: its own motion, its place on the track, and the car ahead."""
