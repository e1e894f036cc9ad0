"""The simulated array with its receivers, as one block."""

from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .. import _native
from ..datapath.coefficients import CoefficientSet
from ..errors import InputError, check_kinds, check_range
from ..model.amplifiers import AmplifierBank, CoupledArray
from ..model.antennas import AntennaArray
from ..model.ofdm import Ofdm
from ..model.terms import LINEAR
from ..model.units import amplitude, complex_noise, mean_power
from .ports import complex_ports, vector_ports, vector_sources
from .worker import POLL_SECONDS, Tap, worker_sink


def receiver_noise_power(
    array: AntennaArray,
    amplifiers: AmplifierBank,
    snr_db: float,
    backoff_db: float,
    angle_deg: float | None = None,
    elevation_deg: float = 0,
) -> float:
    """The noise `snr_db` below the untreated beams, or below the array's field toward an angle."""
    streams = Ofdm(backoff_db=backoff_db).streams(array.subarrays, 1, seed=0)[:, :2048]
    drives = CoefficientSet.untrained(array, [LINEAR]).drives(streams)
    outputs = CoupledArray(amplifiers, array.paths).amplify(drives)
    toward = None if angle_deg is None else array.steering([angle_deg], elevation_deg)
    fields = array.beams(outputs) if toward is None else toward @ outputs
    level = amplitude(-backoff_db) ** 2 / mean_power(streams).mean()
    return float(mean_power(fields).mean() * level) * amplitude(-snr_db) ** 2


class _Warming:
    """Apart from the block, so that the sink's thread does not keep the block alive."""

    def __init__(
        self, block: Any, bank: AmplifierBank, drift_db: float, samples: float, seed: int
    ) -> None:
        self._block, self.cold, self._samples = block, bank, samples
        self._drift_db = drift_db * np.random.default_rng([seed, 0x7E4]).uniform(0.7, 1, len(bank))
        self.now = bank

    def run(self, tap: Tap) -> None:
        while True:
            share = -np.expm1(-tap.sink.samples_seen() / self._samples)
            self.now = self.cold.saturating(10 ** (-share * self._drift_db / 20))
            self._block.set_amplifiers(self.now)
            tap.pause(POLL_SECONDS)


class simulated_array(gr.hier_block2):
    """The drives in. Out: each subarray's beam with receiver noise, then all elements' outputs.

    The last output may be left open. `snr_db` holds for streams at `backoff_db`. With
    `noise_period` the noise repeats, so that what is trained does not depend on when.

    As the amplifiers warm up, their saturation falls: each by 70 to 100 % of `drift_db`, with a time
    constant of `drift_samples`.
    """

    def __init__(
        self,
        array: AntennaArray,
        amplifiers: AmplifierBank,
        snr_db: float = 60,
        backoff_db: float = 3,
        seed: int = 1,
        noise_period: int | None = None,
        drift_db: float = 0,
        drift_samples: float = 2e7,
    ) -> None:
        check_kinds(
            "simulated_array", array=(array, AntennaArray), amplifiers=(amplifiers, AmplifierBank)
        )
        beams = array.subarrays
        outputs = vector_ports([1] * beams + [array.size])
        gr.hier_block2.__init__(self, "simulated_array", complex_ports(1, array.size), outputs)
        if len(amplifiers) != array.size:
            raise InputError(f"the array needs {array.size} amplifiers, not {len(amplifiers)}")
        noise = receiver_noise_power(array, amplifiers, snr_db, backoff_db)
        self.amplifiers = _native.pa_array(amplifiers, array.paths)
        line = beams, array.elements, array.spacing, array.beams_deg, "beams"
        added = 0 if noise_period else noise
        self._receivers = _native.beam_combiner(*line, added, seed, array.elevations_deg, array)
        self.connect(self, self.amplifiers, self._receivers)
        observed = [(self._receivers, k) for k in range(beams)]
        if noise_period:
            rows = np.sqrt(noise) * complex_noise(np.random.default_rng(seed), beams, noise_period)
            for k, source in enumerate(vector_sources(rows, repeat=True)):
                noisy = blocks.add_cc()
                self.connect(observed[k], noisy)
                self.connect(source, (noisy, 1))
                observed[k] = (noisy, 0)
        for k, port in enumerate(observed):
            self.connect(port, (self, k))
        self.connect(self.amplifiers, (self, beams))
        check_range("drift_db", drift_db, -3, 3)
        check_range("drift_samples", drift_samples, 1)
        self._warming = _Warming(self.amplifiers, amplifiers, drift_db, drift_samples, seed)
        if drift_db:
            self.connect(observed[0], worker_sink([1], self._warming.run))

    def amplifiers_now(self) -> AmplifierBank:
        """As far as they have drifted."""
        return self._warming.now

    def set_array(self, array: AntennaArray) -> None:
        """A new coupling. The receivers turn with the transmitter's beams by themselves."""
        self.amplifiers.set_coupling(array.paths)

    def set_amplifiers(self, amplifiers: AmplifierBank) -> None:
        self.amplifiers.set_amplifiers(amplifiers)
        self._warming.cold = self._warming.now = amplifiers
