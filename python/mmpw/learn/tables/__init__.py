"""The learner of look-up tables, which the schemes `tables` and `per-antenna` share."""
