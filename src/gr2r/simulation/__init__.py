"""Sample data of our own making, each with its clean truth."""
