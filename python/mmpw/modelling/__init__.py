"""Models of amplifiers, from probes, from captures and from one receiver."""
