"""One description of the graph, and what starts and ends it."""
