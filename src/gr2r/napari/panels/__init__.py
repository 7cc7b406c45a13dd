"""The parts of a dock: each reads or shows one thing."""
