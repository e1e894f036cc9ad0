"""From what a receiver heard to aligned samples, or to a named reason why not."""
