# What a real car's bridge tells its vehicle node, ten times a second.

uint64 token         # of the bridge's launch
string waits_for     # what keeps it from starting; empty once it is ready
SensorAges ages
