"""The schemes, each a recipe from a Training to a coefficient set. A new one is added here."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..errors import InputError, nearest
from ..model import networks
from ..model.antennas import AntennaArray
from ..model.coefficients import CoefficientSet
from ..model.settings import NetworkSettings
from ..model.terms import Terms
from ..model.wiring import Wiring
from .fitting.design import Designer
from .output_training import OutputTraining
from .training import Inputs, Layout, Training

MAX_TERMS_IN_ALL = 4096
_MOST_WEIGHTS = 6144


class Scheme(NamedTuple):
    summary: str
    train: Callable[[Training], CoefficientSet]
    by_default: bool = True
    #: Its fit solves for up to this many unknowns in a subarray at once.
    most_weights: float = math.inf
    most_elements: float = math.inf


def _ff(settings: NetworkSettings, terms: Terms, elements: int) -> Wiring:
    return networks.fully_featured(len(terms), elements)


def _lc(settings: NetworkSettings, terms: Terms, elements: int) -> Wiring:
    return networks.low_complexity(len(terms), elements, settings.ratio, settings.nu)


def _per_element(settings: NetworkSettings, terms: Terms, elements: int) -> Wiring:
    return networks.one_per_element(len(terms), elements)


def _untreated(training: Training | OutputTraining) -> CoefficientSet:
    return CoefficientSet.untrained(training.array, training.terms[:1])


def _beam_oriented(inputs: Inputs, training: Training) -> CoefficientSet:
    return replace(training.predistorter(inputs), bypass=True)


def _closed_form(
    layout: Layout, inputs: Inputs, training: Training, jointly: bool = False
) -> CoefficientSet:
    return training.closed_form(training.wired(inputs, layout), jointly)


def _given(settings: NetworkSettings, terms: Terms, elements: int) -> Wiring:
    assert settings.wiring
    return settings.wiring.wiring(terms, elements)


def _refined(layout: Layout, training: Training) -> CoefficientSet:
    return training.refinement.coefficients(training.refined_wiring(layout))


def designers(training: Training) -> list[Designer]:
    """For each subarray. They start from `ff-refined`, the best that any network can do."""
    refinement, optimum = training.refinement, training.refined_wiring(_ff)
    standing = refinement.assess(optimum)
    return [
        Designer(
            network.part,
            refinement.problem(k, standing.correlation, standing.beam_errors[k])[0],
            standing.sector[k],
            training.checkpoint,
        )
        for k, network in enumerate(optimum)
    ]


def budget_of(settings: NetworkSettings, terms: Terms, elements: int) -> tuple[int, int]:
    """The RF chains and multipliers that `designed` may use."""
    usual = _lc(settings, terms, elements).cost
    rf_chains = usual.rf_chains if settings.rf_chains is None else settings.rf_chains
    return rf_chains, usual.multipliers if settings.multipliers is None else settings.multipliers


def _designed(training: Training) -> CoefficientSet:
    terms = training.predistorter(Inputs.MIXED).terms
    budget = budget_of(training.settings, terms, training.array.elements)
    found = [d.network(d.best(*budget)) for d in designers(training)]
    return training.refinement.coefficients(training.refined(found))


def _designed_from_outputs(training: OutputTraining) -> CoefficientSet:
    def budget(terms: Terms) -> tuple[int, int]:
        return budget_of(training.settings, terms, training.array.elements)

    return training.designed(_ff, budget)


def designed_unseen(training: OutputTraining, rf_chains: int, multipliers: int) -> CoefficientSet:
    """For another budget, from the last look at `ff-refined`."""
    return training.designed_unseen(_ff, rf_chains, multipliers)


SCHEMES = {
    "none": Scheme("no predistortion", _untreated),
    "bo-noctp": Scheme(
        "bo, without terms for the other subarrays' crosstalk", partial(_beam_oriented, Inputs.NONE)
    ),
    "bo": Scheme(
        "one predistorter for each subarray, which cleans its beam",
        partial(_beam_oriented, Inputs.MIXED),
    ),
    "intra": Scheme(
        "bo, and one weight for each amplifier", partial(_closed_form, _per_element, Inputs.MIXED)
    ),
    "inter": Scheme(
        "intra, with the weights chosen for the whole array",
        partial(_closed_form, _per_element, Inputs.MIXED, jointly=True),
    ),
    "lc-noctp": Scheme("lc, without crosstalk terms", partial(_closed_form, _lc, Inputs.NONE)),
    "lc": Scheme(
        "low complexity: a network whose amplifiers share weights",
        partial(_closed_form, _lc, Inputs.MIXED),
    ),
    "ff-noctp": Scheme(
        "ff, without crosstalk terms",
        partial(_closed_form, _ff, Inputs.NONE),
        most_weights=_MOST_WEIGHTS,
    ),
    "ff": Scheme(
        "fully featured: a weight for each amplifier and term",
        partial(_closed_form, _ff, Inputs.MIXED),
        most_weights=_MOST_WEIGHTS,
    ),
    "lc-refined": Scheme(
        "lc's shared weights, improved step by step with the coupling",
        partial(_refined, _lc),
        by_default=False,
    ),
    "ff-refined": Scheme(
        "a weight for each amplifier and term, improved step by step with the coupling",
        partial(_refined, _ff),
        most_weights=_MOST_WEIGHTS,
    ),
    "designed": Scheme(
        "the best network that a budget of hardware buys",
        _designed,
        most_weights=_MOST_WEIGHTS,
        most_elements=128,
    ),
    "wired": Scheme(
        "your own network, from [post_weighting.wiring]",
        partial(_refined, _given),
        by_default=False,
    ),
}


#: The schemes that need no model, and so learn from couplers. They are also those that a search serves.
FROM_OUTPUTS: dict[str, Callable[[OutputTraining], CoefficientSet]] = {
    "none": _untreated,
    "bo-noctp": lambda training: replace(training.without_crosstalk().predistorter(), bypass=True),
    "bo": lambda training: replace(training.predistorter(), bypass=True),
    "lc-refined": lambda training: training.refined(_lc),
    "ff-refined": lambda training: training.refined(_ff),
    "designed": _designed_from_outputs,
    "wired": lambda training: training.refined(_given),
}


_REFINED = ("lc-refined", "ff-refined", "designed", "wired")


def default_schemes(settings: NetworkSettings, kind: str = "beams") -> tuple[str, ...]:
    """`kind` is that of the feedback."""
    usual = [name for name, scheme in SCHEMES.items() if scheme.by_default]
    if kind == "couplers" or settings.search:
        usual = ["none", "bo", "ff-refined", "designed"]
    return (*usual, "wired") if settings.wiring and not settings.search else tuple(usual)


def check_needs(
    names: Iterable[str],
    array: AntennaArray,
    terms: Terms,
    settings: NetworkSettings,
    kind: str = "beams",
) -> None:
    """Refuses what cannot be trained, or would take hours or many gigabytes, before it has taken any."""
    count = len(terms) if settings.max_terms is None else min(len(terms), settings.max_terms + 1)
    for name in names:
        if name == "wired" and settings.wiring is None:
            raise InputError("the scheme wired needs a network in [post_weighting.wiring]")
        if name == "wired" and settings.search:
            raise InputError("the scheme wired names its terms, so leave dpd.search out")
        if name not in FROM_OUTPUTS and (kind == "couplers" or settings.search):
            needs = (
                "probes of the amplifiers and their beams" if kind == "couplers" else "given terms"
            )
            raise InputError(
                f"{name} needs {needs}; with {'couplers' if kind == 'couplers' else 'dpd.search'}, "
                f"choose from {', '.join(FROM_OUTPUTS)}"
            )
        on_model = kind != "couplers" and not settings.search
        for what, size, most in (
            ("subarrays times terms", array.subarrays * len(terms) * on_model, MAX_TERMS_IN_ALL),
            (
                "elements times terms",
                array.elements * (settings.search or count),
                SCHEMES[name].most_weights,
            ),
            ("elements", array.elements, SCHEMES[name].most_elements),
        ):
            if size > most:
                raise InputError(
                    f"{name} trains up to {most} {what}, and this scenario has {size}; "
                    "choose other schemes, smaller subarrays or fewer terms"
                )


def check_schemes(names: Iterable[str]) -> tuple[str, ...]:
    """Each once, in the order given."""
    chosen = tuple(dict.fromkeys(names))
    for name in chosen or ("",):
        if name not in SCHEMES:
            raise InputError(
                f"there is no scheme {name!r}; did you mean {nearest(name, SCHEMES)}? "
                f"The schemes are {', '.join(SCHEMES)}"
            )
    return chosen


def scheme_names(schemes: str | Iterable[str] | None) -> tuple[str, ...] | None:
    """From a list, or from text with commas."""
    names = schemes.split(",") if isinstance(schemes, str) else schemes
    return None if names is None else check_schemes(filter(None, (str(n).strip() for n in names)))


def train_scheme(training: Training | OutputTraining, name: str) -> CoefficientSet:
    kind = "beams" if isinstance(training, Training) else "couplers"
    check_needs(check_schemes([name]), training.array, training.terms, training.settings, kind)
    if isinstance(training, OutputTraining):
        trained = FROM_OUTPUTS[name](training)
    elif training.settings.search:
        trained = FROM_OUTPUTS[name](training.from_outputs)
    elif name in _REFINED and training.refines_from_outputs:
        trained = training.no_worse_than_bo(FROM_OUTPUTS[name])
    else:
        trained = SCHEMES[name].train(training)
    return replace(trained, scheme=name)
