# Who trusts whom, as the supervisor gathers it from the cars. Sent again whenever it changes. No car reads it.

builtin_interfaces/Time stamp
uint32 step

# One entry for each car that does not use another's reports. All other pairs trust.
uint16[] receiver
uint16[] sender

uint16 suspect        # the car that all findings so far point to most; 0 if there is no such one
uint16[] suspects     # every car that they leave in question
