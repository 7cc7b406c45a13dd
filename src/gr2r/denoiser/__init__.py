"""A trained model: how it is made, Monte Carlo prediction, and its file."""
