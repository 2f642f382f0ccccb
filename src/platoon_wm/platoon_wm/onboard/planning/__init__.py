"""What a car aims for: the reference speed, the leader's manoeuvres and the gap."""
