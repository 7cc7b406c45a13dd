"""From pixels to a noise model, with checks of the fit."""
