"""A training's status in words: for messages, for a log, and for a window."""

from typing import Any, NamedTuple

import pmt

from ..learn import status as news
from ..learn.status import Fallback, Status
from ..learn.verdict import Objection, Reason
from ..model.units import decibels

_FALLBACKS = {
    Fallback.BEAMS_ALONE: "a beam alone does not show how its amplifiers differ",
    Fallback.LEAKS_MORE: "its network leaked more into the adjacent channels",
    Fallback.NO_STEP_HELPED: "no step toward its network lowered the error",
}
_OBJECTIONS = {
    Reason.MORE_ERROR: "raised the observed NMSE from {:.1f} to {:.1f} dB",
    Reason.MORE_LEAKAGE: "raised the observed leakage beside the channel from {:.1f} to {:.1f} dB",
    Reason.POWER_MOVED: "moved the power by {1:+.1f} dB, as a set does with too little back-off",
    Reason.NO_GAIN: "gained nothing: the error of {0:.1f} dB is noise, or distortion that its terms "
    "cannot undo",
    Reason.UNCHECKED: "could not be checked",
}
_TRAINED = "error {:.1f} to {:.1f} dB, ACLR {:.1f} to {:.1f} dB, power {:+.2f} dB, noise included"
_DOING = {
    "identifying": "identifying the amplifiers",
    "training": "training {scheme}",
    "observed": "training {scheme}: {message}",
    "refined": "training {scheme}: refining it on the model",
    "heard": "listening to {scheme}",
    "trained": "trained {scheme}: {message}",
    "adapted": "following drift with {scheme}: {message}",
    "watching": "watching {scheme}{result}",
    "frozen": "holding {scheme}",
}
_HEARD = "{}: at the receiver, NMSE {:.1f} dB, ACPR {:.1f} dB, level {:.1f} dBFS"


class Progress(NamedTuple):
    """A status as port "status" and `on_progress` give it. The manual lists each state's levels."""

    state: str
    scheme: str = ""
    levels_db: tuple[float, ...] = ()
    message: str = ""


def progress_of(status: Status) -> Progress:
    match status:
        case news.Entered(phase, scheme):
            return Progress(phase.name.lower(), scheme)
        case news.Observed(scheme, figures, adapted):
            errors, text = decibels(figures.errors).tolist(), f"ACLR {figures.aclr_db:.1f} dB"
            return Progress("adapted" if adapted else "observed", scheme, tuple(errors), text)
        case news.Heard():
            return Progress("heard", status.scheme, status[1:])
        case news.Refined():
            return Progress("refined", *status)
        case news.Calibrated(number, channel):
            return Progress("calibrated", message=f"channel {number}: {channel}")
        case news.Trained(scheme, before, after):
            levels = before.error_db, after.error_db, before.aclr_db, after.aclr_db, after.power_db
            return Progress("trained", scheme, levels, _TRAINED.format(*levels))
        case news.FellBack(scheme, cause):
            return Progress("warning", scheme, (), f"{scheme} fell back to bo: {_FALLBACKS[cause]}")
        case news.RolledBack(scheme, cause, foreign):
            which = "a set from elsewhere" if foreign else "the new set"
            text = f"{which} {objection_text(cause)}, and was rolled back"
            return Progress("rolled back", scheme, (), text)
        case news.Waiting(scheme, cause):
            return Progress("waiting", scheme, (), f"holding the last good set: {cause}")
    state = "warning" if isinstance(status, news.Warned) else "failed"
    return Progress(state, message=str(status[0]))


def objection_text(cause: Objection) -> str:
    return _OBJECTIONS[cause.reason].format(cause.before_db, cause.after_db)


def caveat(setback: news.FellBack | news.RolledBack) -> str:
    """For a set that is handed over all the same, since no transmitter is there to roll back."""
    if isinstance(setback, news.FellBack):
        return progress_of(setback).message
    return f"the set {objection_text(setback.cause)}"


def log_line(status: Status) -> str:
    """Empty for what is not worth a line."""
    state, scheme, levels, text = progress_of(status)
    match status:
        case news.Observed():
            return f"{scheme}: {text}, error {max(levels):.1f} dB, noise included"
        case news.Heard():
            return _HEARD.format(*status)
        case news.Entered() | news.Trained():
            return _line(state, scheme, text)
        case news.Calibrated():
            return f"correcting {text}"
        case news.Warned() | news.FellBack():
            return f"warning: {text}"
    return text


def status_line(sink: Any) -> str:
    """Of the latest message that reached a capture_sink."""
    latest = sink.told()
    fields = pmt.to_python(latest) if pmt.is_dict(latest) and not pmt.is_null(latest) else None
    if not isinstance(fields, dict):
        return ""
    texts = (str(fields.get(key, "")) for key in ("state", "scheme", "message"))
    return f"Trainer: {_line(*texts)}"


def _line(state: str, scheme: str, message: str) -> str:
    form, result = _DOING.get(state, "{state}: {message}"), f"; {message}" if message else ""
    return form.format(state=state, scheme=scheme, message=message, result=result)
