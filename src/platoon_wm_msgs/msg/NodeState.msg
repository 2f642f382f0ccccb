# One node's part in the readiness handshake. Sent again whenever it changes.

uint8 WAITING=0      # up, but `detail` is still missing
uint8 READY=1
uint8 RUNNING=2
uint8 DONE=3

builtin_interfaces/Time stamp
string name          # the node's full name, such as /car_2/vehicle
uint8 phase
string detail
uint32 step          # how far a recorder has got; 0 from other nodes
string settings      # what all computers of the platoon must agree on, and the launch's token, as one JSON object
