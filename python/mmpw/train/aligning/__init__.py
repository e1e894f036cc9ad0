"""Bringing what a receiver heard onto the time and scale of what was sent."""
