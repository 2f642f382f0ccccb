# The drive that `platoon-wm identify` needs: brisk changes of speed and steering, with room between cars.
# Add record:=DIR, and for real cars your own track and backend:=drivers. See docs/identify.md.
base: platoon
track: short
duration: 90
from_rest: true
gap: 1.3
watermark_variance: 0.5
steering_dither: 0.05
detector: none  # it cannot be calibrated before the cars are known
attack: none
record_commands: true
