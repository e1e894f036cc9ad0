"""A trainer's status messages, as a line for a window."""

from typing import Any

import pmt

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


class StatusText:
    """Reads the latest message that a capture_sink was told."""

    def __init__(self, sink: Any) -> None:
        self._sink = sink

    def __call__(self) -> str:
        told = self._sink.told()
        fields = pmt.to_python(told) if pmt.is_dict(told) and not pmt.is_null(told) else None
        if not isinstance(fields, dict):
            return ""
        state, scheme, message = (
            str(fields.get(key, "")) for key in ("state", "scheme", "message")
        )
        form = _DOING.get(state, "{state}: {message}")
        result = f"; {message}" if message else ""
        return "Trainer: " + form.format(state=state, scheme=scheme, message=message, result=result)
