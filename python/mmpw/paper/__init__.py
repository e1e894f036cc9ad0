"""The paper's steps: crosstalk preprocessing, the predistorter, and post-weighting in closed form."""
