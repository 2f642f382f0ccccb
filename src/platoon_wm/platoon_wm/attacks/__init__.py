"""What can happen to a V2V message between its sender and its receiver."""
