"""The guard, which has the last word on a command, and the gap that it needs."""
