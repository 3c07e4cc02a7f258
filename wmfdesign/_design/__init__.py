"""A design run: its settings, the run itself, and its result."""
