# Which channels are attacked, and when, so that a recording can be scored later. No car reads it.

builtin_interfaces/Time stamp

string attack        # its name; "none" in a clean run
uint32 start_step    # the first attacked step
uint32 end_step      # the first step after the attack

# One entry for each attacked channel.
uint16[] receiver
uint16[] sender
