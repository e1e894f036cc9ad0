"""The trainer blocks."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
from gnuradio import gr

from ..datapath.coefficients import CoefficientSet
from ..errors import InputError, check_kinds, check_whole
from ..formats.coefficients import save_coefficients
from ..formats.scenario_keys import ScenarioKeys
from ..learn.brief import Brief
from ..learn.learner import Learner
from ..learn.schemes import check_needs, check_schemes
from ..learn.status import Status
from ..model.antennas import AntennaArray
from ..model.ofdm import SYMBOL
from ..model.probes import Probes
from ..model.terms import Term
from ..modelling.one_receiver import MAX_AMPLIFIERS
from ..plants.beams import check_probes
from ..settings import BEAMS, COUPLERS, NetworkSettings, RadioSettings
from .air_feedback import AirFeedback
from .line import Line
from .ports import complex_ports, vector_ports
from .status_text import Progress
from .stream_feedback import PlainFeedback, StreamFeedback, SwitchFeedback
from .training_loop import Orders, Routine, TrainingLoop
from .worker import connect_worker


class _controls(gr.hier_block2):
    """What all trainers offer while they run."""

    def _attach(
        self, orders: Orders, routine: Routine, widths: Sequence[int], ports: Sequence[str] = ()
    ) -> None:
        self._loop, self._kind = TrainingLoop(orders, routine), routine.feedback.kind
        ports = "coefficients", *ports, "status"
        self._sink = connect_worker(self, widths, self._loop.run, ports)

    def wait(self, timeout: float | None = None) -> dict[str, CoefficientSet]:
        """Each scheme's set, once training has ended. Raises what a fit raised."""
        return self._loop.wait(timeout)

    def coefficients(self) -> CoefficientSet:
        """The set that the last training ended on."""
        return self._loop.best

    def save(self, file: str | os.PathLike[str]) -> None:
        save_coefficients(self.coefficients(), file, self._loop.origin)

    def set_save_file(
        self, file: str | os.PathLike[str], origin: ScenarioKeys | None = None
    ) -> None:
        """Saves there after each training, and now if one has ended. Empty text stops it."""
        self._loop.save_to, self._loop.origin = os.fspath(file), origin
        if file and self._loop.outcome:
            self._loop.save()

    def training(self) -> Learner | None:
        """The learner of the last training, to go on from in a notebook."""
        return self._loop.outcome.training if self._loop.outcome else None

    def set_listener(self, on_status: Callable[[Status], None] | None) -> None:
        """As `on_progress`, but it is given each status as a value, and not in words."""
        self._loop.on_status = on_status

    def retrain(self) -> None:
        self._loop.amend(retrain=True)

    def set_scheme(self, schemes: str | Sequence[str]) -> None:
        names = _names(schemes)
        if self._kind.needs_probes:
            check_probes(self._loop.orders.brief, names)
        self._loop.amend(retrain=True, schemes=names)

    def set_array(self, array: AntennaArray) -> None:
        """New beams or a new coupling. The beams turn at once, frozen or not.

        Tables that are learnt for a range, or behind a precoder, are not trained again for new beams.
        """
        old = self._loop.orders.brief.array
        if (array.subarrays, array.elements) != (old.subarrays, old.elements):
            raise InputError(f"a running array keeps its {old.subarrays} x {old.elements} elements")
        best = self._loop.best
        alike = array.scan == old.scan and np.array_equal(array.paths, old.paths)
        alike &= (
            np.array_equal(array.positions, old.positions) and array.phase_bits == old.phase_bits
        )
        if alike and array.users and old.users:
            return
        covered = bool(
            alike and best.scan_deg and array.scan and all(map(array.scan.holds, array.directions))
        )
        self._loop.amend(retrain=not covered, brief=replace(self._loop.orders.brief, array=array))

    def set_network(self, network: NetworkSettings) -> None:
        self._loop.amend(retrain=True, brief=replace(self._loop.orders.brief, network=network))

    def set_frozen(self, frozen: bool) -> None:
        """Holds the last trained set. What changes meanwhile is trained for afterwards."""
        self._loop.amend(retrain=False, frozen=bool(frozen))

    def set_bypass(self, closed: bool) -> None:
        """Bypasses every post-weighting network, but not the predistorters, and holds training."""
        self._loop.amend(retrain=False, bypass=bool(closed))

    def hold_stream(self) -> None:
        """From now on the stream waits while a fit runs. For simulations that share their cores."""
        self._sink.set_holding(True)


class trainer(_controls):
    """Trains the transmitter while it streams, on a thread of its own.

    Inputs: the K source streams, then the K observed beams. Port "coefficients" sends each set,
    and port "status" says how training goes. Of several schemes, the last stays in effect.
    With `track`, it follows a change of the streams' power, or a beam that gets worse.

    The beams may come late, filtered, off frequency and at any gain. With `equalise`, a linear
    response in them is taken for the receiver's. Without `probes`, or with wrong ones, it learns
    from the beams alone. With `trusting`, neither the beams' alignment nor the probes are checked.
    `periodic` says that the streams repeat every `capture_length` samples. Every capture is then
    turned to start with a period, so that runs agree.
    """

    def __init__(
        self,
        array: AntennaArray,
        terms: Sequence[Term],
        probes: Probes | None = None,
        network: NetworkSettings | None = None,
        schemes: str | Sequence[str] = "ff-refined",
        capture_length: int = 4 * SYMBOL,
        track: bool = True,
        frozen: bool = False,
        bypass: bool = False,
        on_progress: Callable[[Progress], None] | None = None,
        periodic: bool = False,
        equalise: bool = False,
        trusting: bool = False,
    ) -> None:
        _check_start("trainer", array, terms)
        inputs = 2 * array.subarrays
        gr.hier_block2.__init__(self, "trainer", complex_ports(inputs), complex_ports(0))
        network = network or NetworkSettings()
        brief = Brief(array, tuple(terms), network, probes, None, bool(equalise), bool(trusting))
        orders = Orders(brief, _names(schemes), bool(bypass), bool(frozen))
        check_probes(brief, orders.schemes)
        line = Line(brief.terms, capture_length)
        feedback = (
            PlainFeedback(line, array.subarrays, capture_length if periodic else None)
            if periodic or trusting
            else StreamFeedback(line, BEAMS, array.subarrays, inputs)
        )
        self._attach(orders, Routine(line, feedback, track, on_progress), [1] * inputs)


class coupler_trainer(_controls):
    """The trainer for a coupler on each amplifier. It is told nothing of them or of their coupling.

    Inputs: the K source streams, then all couplers as one vector, each at any gain, phase and delay.
    With `switched` the last input is one coupler at a time: port "switch" names the one that is
    wanted, and `switch_settle` more samples are left for the switch to act.
    """

    def __init__(
        self,
        array: AntennaArray,
        terms: Sequence[Term],
        network: NetworkSettings | None = None,
        schemes: str | Sequence[str] = "ff-refined",
        capture_length: int = 4 * SYMBOL,
        track: bool = True,
        frozen: bool = False,
        bypass: bool = False,
        on_progress: Callable[[Progress], None] | None = None,
        switched: bool = False,
        switch_settle: int = 0,
        equalise: bool = False,
    ) -> None:
        _check_start("coupler_trainer", array, terms)
        widths = [1] * array.subarrays + [1 if switched else array.size]
        gr.hier_block2.__init__(self, "coupler_trainer", vector_ports(widths), complex_ports(0))
        check_whole("switch_settle", switch_settle, 0)
        brief = Brief(array, tuple(terms), network or NetworkSettings(), equalise=bool(equalise))
        orders = Orders(brief, _names(schemes), bool(bypass), bool(frozen))
        check_needs(orders.schemes, array, brief.terms, brief.network, with_model=False)
        line = Line(brief.terms, capture_length)
        feedback = (
            SwitchFeedback(line, array.subarrays, array.size, switch_settle)
            if switched
            else StreamFeedback(line, COUPLERS, array.subarrays, sum(widths))
        )
        self._attach(orders, Routine(line, feedback, track, on_progress), widths, ["switch"])


class radio_trainer(_controls):
    """The trainer for a radio with one receiver, and no probes on its amplifiers.

    Inputs: the K source streams, the drive limiter's last output, and the receiver. Port "probes"
    goes to the limiter. With bad feedback it holds the last good set and tries again, for ever,
    or `patience` times before it fails. With `couplers`, the last input is a vector with a receiver
    on each amplifier's output.
    """

    def __init__(
        self,
        array: AntennaArray,
        terms: Sequence[Term],
        radio: RadioSettings,
        network: NetworkSettings | None = None,
        schemes: str | Sequence[str] = "ff-refined",
        capture_length: int = 4 * SYMBOL,
        track: bool = True,
        frozen: bool = False,
        bypass: bool = False,
        on_progress: Callable[[Progress], None] | None = None,
        patience: int | None = None,
        couplers: bool = False,
        equalise: bool = False,
    ) -> None:
        _check_start("radio_trainer", array, terms)
        widths, heard = [1] * array.subarrays + [array.size], array.size if couplers else 1
        inputs = vector_ports([*widths, heard])
        gr.hier_block2.__init__(self, "radio_trainer", inputs, complex_ports(0))
        check_whole("the number of amplifiers on a radio", array.size, 1, MAX_AMPLIFIERS)
        network = network or NetworkSettings()
        brief = Brief(array, tuple(terms), network, radio=radio, equalise=bool(equalise))
        line = Line(brief.terms, capture_length)
        feedback = AirFeedback(line, brief, bool(couplers))
        orders = Orders(brief, _names(schemes), bool(bypass), bool(frozen))
        check_needs(orders.schemes, array, brief.terms, brief.network, not couplers)
        routine = Routine(line, feedback, track, on_progress, patience)
        self._attach(orders, routine, widths, ["probes"])
        self.connect((self, len(widths)), feedback.receiver)


def _check_start(block: str, array: object, terms: object) -> None:
    check_kinds(block, array=(array, AntennaArray), terms=(terms, Iterable, "some Terms"))


def _names(schemes: str | Sequence[str]) -> tuple[str, ...]:
    return check_schemes([schemes] if isinstance(schemes, str) else schemes)
