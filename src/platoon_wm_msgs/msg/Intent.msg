# What cars say beside their reports of one step. Entry k of every array belongs to sender[k].
# An entry counts only if that sender's report of the same step arrives too.
# In lockstep there is one for every step. In real time a run of entries that are all zero ends after its first.

builtin_interfaces/Time stamp
uint32 step

uint16[] sender         # 1 is the leader
float64[] braking       # 1 while the sender brakes hard, and otherwise 0
float64[] acceleration  # m/s^2, as wanted by the sender's controller, without the watermark
