"""What a car does about an alarm: whom it trusts, and so its mode."""
