"""A transmitter as a graph, and what follows from it: the kernels' plan, its cost and its bits."""
