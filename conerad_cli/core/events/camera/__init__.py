"""A real camera: checking it for faults, mending them, and following it as it moves."""
