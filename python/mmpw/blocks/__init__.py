"""The Python blocks, and the wiring of the C++ ones."""
