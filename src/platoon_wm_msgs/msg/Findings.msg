# What a car has found, under response:=isolate or recovery:=true. It can only add to another car's distrust.
# In lockstep each car sends one every step; in real time only with a finding, or when `distrusted` changes.

float64 FIRM=1.0      # the accused lies; of the finder itself: its gap is open
float64 SHARED=0.5    # the evidence fits another car too; of the finder itself: a lie that it cannot place

builtin_interfaces/Time stamp
uint32 step
uint16 car            # who sends this; 0 from a relay
uint16[] distrusted   # the cars whose reports `car` does not use from this step on. No car acts on it.

# One entry for each finding. A message whose arrays differ in length is dropped.
uint16[] finder
uint16[] accused
float64[] weight
