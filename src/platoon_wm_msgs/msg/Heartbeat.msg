# The base station is alive. It is sent ten times a second, and a real car stops when it ceases.

builtin_interfaces/Time stamp
uint64 token             # drawn at random by each launch, so that a recorded message is of no use later
float64[] clock_offset   # s by which each car's clock is ahead of the base station's; NaN if not known
string signature         # HMAC-SHA256 in hexadecimal; empty without a key
