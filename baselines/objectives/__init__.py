"""Rivals for minimum rates, max-min, energy efficiency and least power."""
