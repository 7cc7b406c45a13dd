"""Objects and traces, measured on the raw pixels with their noise model."""
