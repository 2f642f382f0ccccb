# The settings of a run, so that a recording explains itself.

builtin_interfaces/Time stamp

string version       # of platoon_wm
string scenario      # every key and its value, as one JSON object
