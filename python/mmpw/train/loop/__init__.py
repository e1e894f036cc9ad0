"""The one training loop, and the kinds of feedback that it learns from."""
