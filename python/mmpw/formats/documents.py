"""What scenarios and our JSON files share: strict schemas, versions, and one-line errors."""

import json
import re
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ..errors import InputError, about, nearest
from ..model.units import Array
from .files import read_text, write_text

MAX_DOCUMENT_BYTES = 1 << 28
Finite = Annotated[float, Field(allow_inf_nan=False)]
#: A complex number as [real, imaginary].
Pair = Annotated[list[Finite], Field(min_length=2, max_length=2)]
Index = Annotated[int, Field(ge=0, lt=1 << 31)]


class Schema(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", frozen=True)


SchemaT = TypeVar("SchemaT", bound=Schema)


def validate(schema: type[SchemaT], values: Any) -> SchemaT:
    try:
        return schema.model_validate(values)
    except ValidationError as invalid:
        # A mistyped key explains more than the absence of the right one.
        error = min(invalid.errors(), key=lambda each: each["type"] != "extra_forbidden")
    key = _key_at(error["loc"], values, error["type"] == "missing")
    if error["type"] == "extra_forbidden":
        raise InputError(f"unknown key {key}; did you mean {_nearest_key(key, schema)}?")
    if error["type"] == "missing":
        raise InputError(f"{key} is missing")
    cause = re.sub(r"^(Input|Value error,|List|String) ", "", error["msg"])
    cause = re.sub(r" or instance of \w+| after validation, not \d+", "", cause)
    shown = repr(error["input"])
    raise InputError(f"{key} {cause}, not {shown if len(shown) < 60 else shown[:56] + ' ...'}")


def _key_at(location: tuple[int | str, ...], values: Any, missing: bool) -> str:
    """The dotted key, without the names that pydantic gives to the members of a union."""
    key = ""
    for step in location:
        if isinstance(step, int) and isinstance(values, list):
            key, values = f"{key}[{step}]", values[step] if step < len(values) else None
        elif isinstance(values, dict) and (step in values or missing):
            key, values = f"{key}.{step}", values.get(step)
    return key.lstrip(".") or "the file"


def _nearest_key(key: str, schema: type[Schema]) -> str:
    description = schema.model_json_schema()

    def keys(node: dict[str, Any], prefix: str) -> list[str]:
        if "$ref" in node:
            return keys(description["$defs"][node["$ref"].rsplit("/")[-1]], prefix)
        inner = [*node.get("anyOf", []), *node.get("allOf", []), node.get("items")]
        found = [name for option in inner if option for name in keys(option, prefix)]
        for name, field in node.get("properties", {}).items():
            found += [prefix + name, *keys(field, f"{prefix}{name}.")]
        return found

    known, key = keys(description, ""), re.sub(r"\[\d+\]", "", key)
    # A right key in the wrong table is the commonest slip.
    elsewhere = [name for name in known if name.rsplit(".")[-1] == key.rsplit(".")[-1]]
    return nearest(key, elsewhere or known)


def read_json(path: Path) -> dict[str, Any]:
    try:
        values = json.loads(read_text(path, MAX_DOCUMENT_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON, or cut off: {error}") from None
    if not isinstance(values, dict):
        raise InputError(f"{path}: expected a JSON object")
    return values


def check_version(found: object, version: int, kind: str) -> None:
    """`version` is the newest. Each older one is a part of it."""
    if isinstance(found, str):
        raise InputError(f"its version is the text {found!r}; write a number, with no quotes")
    if found not in range(1, version + 1) or isinstance(found, bool):
        raise InputError(
            f"this is version {found!r} of the {kind} format, and this gr-mmpw reads "
            f"{'up to ' * (version > 1)}version {version}; a newer file needs a newer gr-mmpw"
        )


def checked_document(
    values: dict[str, Any], kind: str, version: int, schema: type[SchemaT]
) -> SchemaT:
    fields = dict(values)
    if (found := fields.pop("format", None)) != f"gr-mmpw {kind}":
        raise InputError(f"expected the format 'gr-mmpw {kind}', but found {found!r}")
    check_version(fields.pop("version", None), version, kind)
    return validate(schema, fields)


def read_document(path: Path, kind: str, version: int, schema: type[SchemaT]) -> SchemaT:
    with about(path):
        return checked_document(read_json(path), kind, version, schema)


def document(kind: str, version: int, values: dict[str, Any]) -> dict[str, Any]:
    return {"format": f"gr-mmpw {kind}", "version": version, **values}


def to_json(value: Any, indent: str = "") -> str:
    """Objects are indented, and lists of numbers stay on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = (f"{inner}{json.dumps(k)}: {to_json(v, inner)}" for k, v in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + to_json(v, inner) for v in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)


def write_json(path: Path, values: dict[str, Any]) -> None:
    write_text(path, to_json(values) + "\n")


def to_pairs(values: Any) -> list[Any]:
    return np.stack([np.real(values), np.imag(values)], axis=-1).tolist()


def from_pairs(pairs: list[Any]) -> Array:
    """Flat, however the pairs were nested."""
    return np.array(pairs, float).reshape(-1, 2) @ np.array([1, 1j])
