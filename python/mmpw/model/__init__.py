"""Values that a simulation and a learner share: signals, terms, antennas and amplifiers."""

from ..moved import old_members

__getattr__ = old_members(__name__)
