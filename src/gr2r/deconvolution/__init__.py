"""Undoing the blur of the optics in a denoised image."""
