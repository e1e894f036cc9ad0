"""The numerical tools of every fit. Signals are rows, with time along the last axis."""
