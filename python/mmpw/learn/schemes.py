"""The one registry of schemes. Each is a way from a Learner to a data path."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..datapath.coefficients import CoefficientSet
from ..datapath.graph import DataPath
from ..datapath.plan import plan_of
from ..errors import InputError, nearest
from ..model.antennas import AntennaArray
from ..model.terms import Terms
from ..paper.crosstalk import Inputs
from ..settings import NetworkSettings
from .design import Designer
from .learner import CannotFit, Learner
from .networks import Layout, fully_featured, given, low_complexity, per_element
from .status import Fallback
from .tables.budget import Budget, budget_on

#: Past these sizes a fit would take hours or many gigabytes.
MAX_TERMS_IN_ALL, _MOST_WEIGHTS, _MOST_DESIGNED = 4096, 6144, 128


class Scheme(NamedTuple):
    """It runs wherever the amplifiers can be told apart: with couplers, or with a model."""

    summary: str
    train: Callable[[Learner], CoefficientSet | DataPath]
    by_default: bool = True
    #: Its fit solves for up to this many unknowns in a subarray at once.
    most_weights: float = math.inf
    most_elements: float = math.inf


class BeamScheme(Scheme):
    """It drives a subarray's elements alike, so it runs on any plant."""


class PaperScheme(Scheme):
    """The paper's closed form needs a model, and terms that are given."""


class TableScheme(Scheme):
    """It makes look-up tables within [hardware], and reads neither [dpd] nor a network's budget."""

    per_antenna = False


class PerAntennaScheme(TableScheme):
    per_antenna = True


def _untreated(learner: Learner) -> CoefficientSet:
    return CoefficientSet.untrained(learner.array, learner.terms[:1])


def _beam_oriented(inputs: Inputs, learner: Learner) -> CoefficientSet:
    return replace(learner.predistorter(inputs), bypass=True)


def _closed_form(
    summary: str, layout: Layout, inputs: Inputs = Inputs.MIXED, jointly: bool = False
) -> Scheme:
    def train(learner: Learner) -> CoefficientSet:
        return learner.closed_form(learner.wired(inputs, layout), jointly)

    most = _MOST_WEIGHTS if layout is fully_featured else math.inf
    return PaperScheme(summary, train, most_weights=most)


SCHEMES = {
    "none": BeamScheme("no predistortion", _untreated),
    "bo-noctp": BeamScheme(
        "bo, without terms for the other subarrays' crosstalk", partial(_beam_oriented, Inputs.NONE)
    ),
    "bo": BeamScheme(
        "one predistorter for each subarray, which cleans its beam",
        partial(_beam_oriented, Inputs.MIXED),
    ),
    "intra": _closed_form("bo, and one weight for each amplifier", per_element),
    "inter": _closed_form(
        "intra, with the weights chosen for the whole array", per_element, jointly=True
    ),
    "lc-noctp": _closed_form("lc, without crosstalk terms", low_complexity, Inputs.NONE),
    "lc": _closed_form("low complexity: a network whose amplifiers share weights", low_complexity),
    "ff-noctp": _closed_form("ff, without crosstalk terms", fully_featured, Inputs.NONE),
    "ff": _closed_form("fully featured: a weight for each amplifier and term", fully_featured),
    "lc-refined": Scheme(
        "lc's shared weights, improved step by step with the coupling",
        partial(Learner.network, layout=low_complexity),
        by_default=False,
    ),
    "ff-refined": Scheme(
        "a weight for each amplifier and term, improved step by step with the coupling",
        partial(Learner.network, layout=fully_featured),
        most_weights=_MOST_WEIGHTS,
    ),
    "designed": Scheme(
        "the best network that a budget of hardware buys",
        Learner.designed,
        most_weights=_MOST_WEIGHTS,
        most_elements=_MOST_DESIGNED,
    ),
    "wired": Scheme(
        "your own network, from [post_weighting.wiring]",
        partial(Learner.network, layout=given),
        by_default=False,
    ),
    "tables": TableScheme(
        "look-up tables on a few converters, of which each antenna takes a weighted sum",
        Learner.tables,
    ),
    "per-antenna": PerAntennaScheme(
        "a converter and look-up tables for each antenna, with as many multipliers as tables",
        partial(Learner.tables, per_antenna=True),
    ),
}


def designers(training: Learner) -> list[Designer]:
    """For each subarray, on a model."""
    return training.designers()


def runs_on_beams_alone(name: str, array: AntennaArray) -> bool:
    """Tables then have one converter, which is all that `per-antenna` needs for one antenna."""
    if isinstance(scheme := SCHEMES[name], TableScheme):
        return not scheme.per_antenna or array.elements == 1
    return isinstance(scheme, BeamScheme)


def table_budgets(
    names: Iterable[str], array: AntennaArray, settings: NetworkSettings
) -> dict[str, Budget]:
    """What those that make tables are allowed. It refuses a budget that is too small."""
    return {
        name: budget_on(array, settings, scheme.per_antenna)
        for name in names
        if isinstance(scheme := SCHEMES.get(name), TableScheme)
    }


def fits_converters(name: str, array: AntennaArray, settings: NetworkSettings) -> bool:
    """Whether every drive of its training is sure to be one that `hardware.converters` can make."""
    return runs_on_beams_alone(name, array) or not settings.hardware.is_short_of(array.elements)


def possible_schemes(settings: NetworkSettings, with_model: bool) -> list[str]:
    papers = with_model and not settings.search
    return [name for name, one in SCHEMES.items() if papers or not isinstance(one, PaperScheme)]


def default_schemes(settings: NetworkSettings, with_model: bool = True) -> tuple[str, ...]:
    usual = [name for name in possible_schemes(settings, with_model) if SCHEMES[name].by_default]
    # Crosstalk terms are left out only to set the paper's schemes against each other.
    if settings.search or not with_model:
        usual.remove("bo-noctp")
    return (*usual, "wired") if settings.wiring and not settings.search else tuple(usual)


def usual_schemes(
    array: AntennaArray, settings: NetworkSettings, with_model: bool, on_hardware: bool = False
) -> tuple[str, ...]:
    """The default ones, but for any that a budget rules out and that nobody has asked for."""
    if array.users:
        return "none", "tables"
    names = list(default_schemes(settings, with_model))
    hardware = settings.hardware
    if hardware.core or not 1 < array.elements <= (hardware.multipliers or array.elements):
        names.remove("per-antenna")
    return tuple(
        name for name in names if not on_hardware or fits_converters(name, array, settings)
    )


def check_needs(
    names: Iterable[str],
    array: AntennaArray,
    terms: Terms,
    settings: NetworkSettings,
    with_model: bool = True,
) -> None:
    """Refuses what cannot be trained, or would take hours or many gigabytes, before it has taken any."""
    count = len(terms) if settings.max_terms is None else min(len(terms), settings.max_terms + 1)
    possible, on_model = possible_schemes(settings, with_model), with_model and not settings.search
    for name in names:
        if name == "wired" and settings.wiring is None:
            raise InputError("the scheme wired needs a network in [post_weighting.wiring]")
        if name == "wired" and settings.search:
            raise InputError("the scheme wired names its terms, so leave dpd.search out")
        if name not in possible:
            needs = "probes of the amplifiers and their beams; with couplers"
            needs = "given terms; with dpd.search" if with_model else needs
            raise InputError(f"{name} needs {needs}, choose from {', '.join(possible)}")
        if isinstance(SCHEMES[name], TableScheme):
            table_budgets([name], array, settings)
            continue
        weights, scheme = array.elements * (settings.search or count), SCHEMES[name]
        for what, size, most in (
            ("subarrays times terms", array.subarrays * len(terms) * on_model, MAX_TERMS_IN_ALL),
            ("elements times terms", weights, scheme.most_weights),
            ("elements", array.elements, scheme.most_elements),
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


def fit_scheme(learner: Learner, name: str) -> tuple[CoefficientSet, Fallback | None]:
    """Where the scheme cannot be fitted, `bo` under its own name, and the reason."""
    if not learner.plant.resolves_elements and not runs_on_beams_alone(name, learner.array):
        plain = fit_scheme(learner, "bo-noctp" if name.endswith("-noctp") else "bo")[0]
        # One amplifier has no network, so that every scheme comes to the same.
        if learner.array.elements == 1:
            return replace(plain, scheme=name), None
        return plain, Fallback.BEAMS_ALONE
    try:
        made = SCHEMES[name].train(learner)
    except CannotFit as failure:
        return replace(failure.instead, scheme="bo"), failure.cause
    return replace(plan_of(made, learner.array), scheme=name), None


def train_scheme(training: Learner, name: str) -> CoefficientSet:
    """With no verdict on it. If it falls back to `bo`, its `scheme` says so."""
    known = training.array, training.terms, training.settings
    check_needs(check_schemes([name]), *known, training.model is not None)
    return fit_scheme(training, name)[0]
