"""Describes all that the installed gr-mmpw offers, and finds what a later one has taken away.

`python tests/interface.py > tests/stored/N/interface.json` records a release, and with `modules`
as its argument it prints what belongs in modules.txt.
"""

import argparse
import ast
import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
import sys
from operator import attrgetter

import pmt
import yaml
from gnuradio import mmpw
from gnuradio.mmpw import moved
from gnuradio.mmpw.apps.cli import build_parser
from gnuradio.mmpw.apps.companion import PACKAGE
from gnuradio.mmpw.blocks.training_loop import Progress
from gnuradio.mmpw.formats.scenario_keys import MultiplierKeys, ScenarioKeys, WiringKeys

REQUIRED = "required"
#: What the manual's code takes from modules within the package, by the paths that it shows.
_IN_THE_MANUAL = {
    "train.modelling.from_probes": ["identify_amplifiers"],
    "train.schemes": ["train_scheme"],
    "train.training": ["Training", "Training.on_model"],
}
#: Lists under these names may grow at their end, and sets anywhere.
_GROWING, _SETS = ("positionals", "inputs", "outputs", "members"), ("options", "choices", "ports")
_PMT_KINDS = (
    "bool",
    "symbol",
    "uint64",
    "integer",
    "real",
    "s32vector",
    "f64vector",
    "c32vector",
    "tuple",
)


def describe(modules=()):
    """A flat dictionary. All that `modules` hold counts too: release 1 offered some whole."""
    return json.loads(
        json.dumps(
            {
                "modules": sorted(modules),
                **dict(_manual()),
                **dict(_python(modules)),
                **dict(_commands()),
                **dict(_scenario_keys()),
                **dict(_grc_blocks()),
                **dict(_messages()),
            }
        )
    )


def module_paths():
    """Every path that imports, but for __main__, which would run."""
    found = [m.name for m in pkgutil.walk_packages(mmpw.__path__, f"{mmpw.__name__}.")]
    found += [f"{mmpw.__name__}.{old}" for old in moved.MOVED]
    return sorted({"gr_mmpw", *found} - {f"{mmpw.__name__}.__main__"})


def lost_modules(paths):
    for path in paths:
        try:
            importlib.import_module(path)
        except ImportError as fault:
            yield f"{path}: {fault}"


def as_text(described):
    lines = (f" {json.dumps(name)}: {json.dumps(value)}" for name, value in described.items())
    return "{\n" + ",\n".join(lines) + "\n}"


def breaks(released, now):
    """A line for each thing that a user of `released` would miss."""
    for name, was in released.items():
        if name not in now:
            yield f"{name} is gone"
        elif not _serves(name.rsplit(" ", 1)[-1], was, now[name]):
            yield f"{name} was {was}, and is {now[name]}"
    for name, value in now.items():
        kind, _, rest = name.partition(" ")
        known = f"command {rest.split(' ')[0]} positionals" in released
        if kind == "command" and known and name not in released and value.get(REQUIRED):
            yield f"{name} is new and required"


def _serves(field, was, now):
    if isinstance(was, dict) and isinstance(now, dict):
        return all(key in now and _serves(key, value, now[key]) for key, value in was.items())
    if field == "signatures":
        return all(any(_takes(old, new) for new in now) for old in was)
    if field == "positionals":
        return len(was) == len(now) and all(
            new in (old, [old[0], old[1] or "?"]) for old, new in zip(was, now)
        )
    if field == "fields":
        return was == now
    if field in _GROWING:
        return now[: len(was)] == was
    if field in _SETS and was is not None:
        return now is None or set(was) <= set(now)
    return was == now or (field == REQUIRED and not now)


def _takes(old, new):
    """Whether every call that suited the `old` arguments means the same under the `new`."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in by_name:
            return False
        new_place, new_kind, new_default = by_name.pop(name)
        moved = kind != "KEYWORD_ONLY" and (new_place, new_kind) != (place, kind)
        if moved or default not in (REQUIRED, new_default):
            return False
    return all(default != REQUIRED or "VAR" in kind for _, kind, default in by_name.values())


def _manual():
    for path, names in _IN_THE_MANUAL.items():
        module = importlib.import_module(f"{mmpw.__name__}.{path}")
        for name in names:
            yield f"python mmpw.{path}.{name}", signature_of(attrgetter(name)(module))
    yield "python on_progress", signature_of(Progress)


def _python(modules):
    yield "python mmpw.__all__", {"options": mmpw.__all__}
    for name in [*mmpw.__all__, "radiation_sink", "acpr_sink"]:
        yield from _entries(f"python mmpw.{name}", getattr(mmpw, name))
    yield "python mmpw.SCHEMES", {"options": list(mmpw.SCHEMES)}
    yield "python mmpw.default", {"type": type(mmpw.default).__name__}
    for path in modules:
        module = importlib.import_module(path)
        for name in dir(module):
            if not name.startswith("_"):
                short = path.removeprefix("gnuradio.")
                yield from _entries(f"python {short}.{name}", getattr(module, name))


def _entries(name, value):
    if not inspect.isclass(value) and not (inspect.isroutine(value) and callable(value)):
        yield name, {"value": value} if isinstance(value, str) else {}
        return
    yield name, signature_of(value)
    if not inspect.isclass(value):
        return
    ours = [base for base in value.__mro__ if base.__module__.startswith(mmpw.__name__)]
    members = {member for base in ours for member in vars(base) if not member.startswith("_")}
    if dataclasses.is_dataclass(value):
        members |= {field.name for field in dataclasses.fields(value)}
    for member in sorted(members):
        found = getattr(value, member, None)
        is_method = inspect.isroutine(found) and callable(found)
        yield f"{name}.{member}", signature_of(found) if is_method else {}


def signature_of(value):
    # A named tuple is also unpacked, so it cannot even grow.
    fields = {"fields": value._fields} if hasattr(value, "_fields") else {}
    if hasattr(value, "__members__"):
        return {"members": list(value.__members__)}
    made = value.__init__ if inspect.isclass(value) else value
    if type(made).__name__ in ("instancemethod", "builtin_function_or_method") and made.__doc__:
        return {"signatures": _bound_signatures(made.__doc__)}
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:
        return fields
    arguments = [(p.name, p.kind.name, _shown(p.default)) for p in parameters]
    return {"signatures": [arguments], **fields}


def _shown(default):
    if default is inspect.Parameter.empty:
        return REQUIRED
    return "a function" if callable(default) else repr(default)


def _bound_signatures(doc):
    """pybind11 has them only in the docstring."""
    lines = re.findall(r"^(?:\d+\. )?\w+\((.*)\) -> ", doc, re.M)
    return [
        [
            (
                name,
                "POSITIONAL_OR_KEYWORD",
                repr(ast.literal_eval(default)) if default else REQUIRED,
            )
            for name, default in re.findall(r"(\w+): [^=]*?(?: = (.*?))?(?=, \w+: |$)", line)
        ]
        for line in lines
    ]


def _commands():
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        places = [(a.metavar, a.nargs) for a in parser._actions if not a.option_strings]
        yield f"command {name} positionals", places
        for action in parser._actions:
            for flag in action.option_strings:
                fields = ("nargs", "default", "const", "choices", REQUIRED)
                yield f"command {name} {flag}", {key: getattr(action, key) for key in fields}


def _scenario_keys():
    for table, keys in ScenarioKeys().model_dump().items():
        for key, default in keys.items():
            yield f"key {table}.{key}", {"default": default}
    for table, schema in (("wiring", WiringKeys), ("wiring.multipliers", MultiplierKeys)):
        for key, field in schema.model_fields.items():
            yield f"key post_weighting.{table}.{key}", {REQUIRED: field.is_required()}


def _grc_blocks():
    for path in sorted((PACKAGE / "grc").glob("*.block.yml")):
        block = yaml.safe_load(path.read_text())
        ports = {side: block.get(side, []) for side in ("inputs", "outputs")}
        # A flowgraph names a message port, and counts the streams.
        yield (
            f"grc {block['id']}",
            {
                **{
                    side: [port["dtype"] for port in listed if port["domain"] == "stream"]
                    for side, listed in ports.items()
                },
                "ports": [f"{s} {p['id']}" for s, ps in ports.items() for p in ps if "id" in p],
            },
        )
        for parameter in block["parameters"]:
            fields = {key: parameter.get(key) for key in ("dtype", "default", "options")}
            yield f"grc {block['id']}.{parameter['id']}", fields


def _messages():
    message = mmpw.default.untrained.to_message()
    subarray = pmt.tuple_ref(pmt.dict_ref(message, pmt.intern("subarrays"), pmt.PMT_NIL), 0)
    for name, fields in (("coefficients", message), ("coefficients.subarrays", subarray)):
        for index in range(pmt.length(fields)):
            pair = pmt.nth(index, pmt.dict_items(fields))
            kind = next(k for k in _PMT_KINDS if getattr(pmt, f"is_{k}")(pmt.cdr(pair)))
            yield f"message {name}.{pmt.car(pair)}", {"kind": kind}
    for field in Progress._fields:
        yield f"message status.{field}", {}


if __name__ == "__main__":
    print("\n".join(module_paths()) if sys.argv[1:] == ["modules"] else as_text(describe()))
