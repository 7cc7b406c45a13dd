"""Axes, planes, patches and tiles of any array, read lazily."""
