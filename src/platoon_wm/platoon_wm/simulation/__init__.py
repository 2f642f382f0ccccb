"""One run: the engine, its log and summary, and its recording."""
