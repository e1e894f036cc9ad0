"""The one learner: target drives, the choice of terms and networks, and the schemes."""
