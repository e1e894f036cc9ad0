"""Values: terms, geometry, amplifiers, wirings and coefficient sets."""
