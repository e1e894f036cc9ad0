"""The commands: their arguments, and what they print."""

from ..moved import old_members

__getattr__ = old_members(__name__)
