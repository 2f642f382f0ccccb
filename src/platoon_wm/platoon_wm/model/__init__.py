"""What a car believes: the plant model, its linearisation, the reference, the fleet and the platoon."""
