# An order with what an Order has no room for. It is used on real cars, and wherever there is an order key.
# A plain Order goes out with each one, for nodes that know only those.

Order order
uint64[] roll        # the token of each launch that answered the roll call; the base station's comes first
bool fault           # a stop that a fault has caused, and not the operator
uint16 car           # with EMERGENCY_STOP: the car that has lost control, or 0. It and the cars behind it
                     # halt at once. The cars ahead roll clear, and slow down from order.step on.
string signature     # HMAC-SHA256 in hexadecimal; empty without a key
