"""Opening a radio through GNU Radio's stock blocks, with every setting read back."""
