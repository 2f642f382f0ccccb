"""Who hears whom, the receiver, and what a car knows of each peer."""
