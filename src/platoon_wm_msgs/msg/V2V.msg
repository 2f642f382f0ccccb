# Reports of one step, as they travel by radio. Entry k of every array belongs to sender[k].
# A car sends one entry. A relay may bundle the entries that are meant for one receiver.
# A message whose arrays differ in length is dropped. An entry with a speed that is NaN counts as lost.

builtin_interfaces/Time stamp
uint32 step

uint16[] sender      # 1 is the leader
float64[] gap        # m, from the sender to the car ahead of it; NaN for the leader
float64[] speed      # m/s
float64[] position   # m, along the track
