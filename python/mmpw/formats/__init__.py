"""The files that gr-mmpw reads and writes."""
