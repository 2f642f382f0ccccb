"""The graph's nodes. They turn messages into arrays and back."""
