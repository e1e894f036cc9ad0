"""A user's own precoder, from a matrix in any sample format."""

import numpy as np

from ..errors import InputError, about, caution
from ..model.units import Array, decibels
from .samples import open_samples, split_name

_TOLERATED_DB = 0.5


def load_precoder(file: str, antennas: int, users: int) -> Array:
    """Antennas by users. The file may have it the other way round, or as a flat list, row by row."""
    with about(split_name(file)[0]):
        matrix = open_samples(file, matrix=True).whole().T
        if matrix.size == antennas * users and 1 in matrix.shape:
            matrix = matrix.reshape(antennas, users)
        if matrix.shape not in ((antennas, users), (users, antennas)):
            raise InputError(
                f"it is a matrix of {matrix.shape[0]} x {matrix.shape[1]}, and needs a row for "
                f"each of {antennas} antennas, with a value for each of {users} users"
            )
        matrix = matrix if len(matrix) == antennas else matrix.T
        if not np.isfinite(matrix).all() or not np.abs(matrix).max(axis=0).all():
            raise InputError("its numbers must be finite, and every user needs one that is not 0")
    level_db = float(decibels(np.sum(np.abs(matrix) ** 2, axis=1).mean()))
    if abs(level_db) > _TOLERATED_DB:
        caution(
            f"the precoder puts the antennas {level_db:+.1f} dB from the streams' level, which is "
            "the level that is trained for; scale it so that a row's mean power is 1"
        )
    return matrix
