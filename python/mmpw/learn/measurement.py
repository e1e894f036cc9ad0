"""What a plant gave under one set, made from its aligned captures."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..datapath.coefficients import CoefficientSet
from ..fitting.least_squares import STEADY
from ..measure.linear_response import less_linear
from ..measure.spectra import aclr_db, band_powers, worse_side_db
from ..model import bursts
from ..model.units import Array, decibels, mean_power
from ..paper.dpd import Observation
from .brief import Brief
from .drive_fit import beam_weight
from .status import Heard, Observed
from .target_drives import AlignedCapture, DriveUpdates, crosstalk_streams, update_of
from .verdict import Figures, Residual, band_samples, beside, furthest_db

#: With users, an antenna's error is judged without the linear leak of so many neighbours.
_NEAREST = 4


@dataclass(frozen=True, eq=False)
class Measurement:
    made_by: CoefficientSet | None
    streams: Array
    figures: Figures
    #: For each subarray, if each has feedback of its own.
    residuals: tuple[Residual, ...] = ()
    #: What the learner goes by: the first where each output was heard, and else the second.
    updates: DriveUpdates | None = None
    beams: Observation | None = None

    def status(self, scheme: str) -> Observed | Heard:
        return Observed(scheme, self.figures)

    def power_change_db(self, reference: "Measurement") -> float:
        """Of the stream that has changed most."""
        changes = bursts.levels(self.streams) / bursts.levels(reference.streams)
        return float(np.abs(decibels(changes)).max())


def of_outputs(
    brief: Brief, made_by: CoefficientSet, captures: Iterable[AlignedCapture]
) -> Measurement:
    """`captures` must cover every element. They are taken one at a time, and not kept."""
    count, bandwidth, each = brief.array.subarrays, brief.network.bandwidth, []
    residuals: dict[int, Residual] = {}
    errors, bands, rows = np.zeros(count), np.zeros((count, 3)), np.zeros(count)
    radiated, samples = np.zeros(3), 0.0
    for capture in captures:
        k, _, streams, _, heard, covered, shifters, _ = capture
        residual, stream = (heard - streams[k])[:, STEADY], streams[k, STEADY]
        scale = 1 / (mean_power(stream) * covered[:, STEADY].mean())
        # Tables leave alone what differs between the antennas within the channel.
        judged = residual.mean(axis=0, keepdims=True) if made_by.tables else residual
        if brief.array.users or (brief.array.scan and made_by.tables):
            # And the linear response, where it changes with the beams or the users.
            inputs = [
                k,
                *(crosstalk_streams(brief.array, k)[:_NEAREST] if brief.array.users else ()),
            ]
            judged = less_linear(judged, streams[inputs][:, STEADY])
        errors[k] += scale * len(residual) * mean_power(judged).mean()
        bands[k] += scale * band_powers(residual, bandwidth)
        radiated += len(heard) * band_powers(stream, bandwidth) / mean_power(stream)
        rows[k] += len(heard)
        samples += band_samples(heard, bandwidth) * covered.mean()
        if k not in residuals or streams.shape[1] >= len(residuals[k].samples):
            residuals[k] = Residual(streams, heard.mean(axis=0) - streams[k], shifters)
        each.append(
            update_of(brief.array, beam_weight(brief.network), capture, bool(made_by.tables))
        )
    updates, aclr = DriveUpdates(made_by, tuple(each)), worse_side_db(radiated + bands.sum(axis=0))
    sides = bands[:, [0, 2]].max(axis=1) / rows
    figures = Figures(errors / rows, sides, aclr, samples, furthest_db(updates.gains))
    in_turn = tuple(residuals[k] for k in range(count))
    return Measurement(made_by, each[0].streams, figures, in_turn, updates)


def of_beams(
    brief: Brief, made_by: CoefficientSet | None, seen: Observation, untreated: Array | None
) -> Measurement:
    """`untreated` holds the beams' gains with no predistortion, if they are known."""
    gains, bandwidth = seen.gains() + 1e-30, brief.network.bandwidth
    left = (seen.beams / gains[:, None] - seen.streams).astype(np.complex64)
    sides = np.array([beside(*pair, bandwidth) for pair in zip(left, mean_power(seen.streams))])
    aclr, samples = aclr_db(seen.beams[:, STEADY], bandwidth), band_samples(left, bandwidth)
    power_db = 0 if untreated is None else furthest_db(gains / untreated)
    figures = Figures(seen.errors(gains), sides, aclr, samples, power_db)
    shifters = made_by.phase_shifters if made_by else None
    residuals = tuple(Residual(seen.streams, row, shifters) for row in left)
    return Measurement(made_by, seen.streams, figures, residuals, beams=seen)
