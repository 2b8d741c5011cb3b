"""The structures of runtime/design.c, read from that file so that Python cannot disagree with it.

A structure is given as a dict by its fields' names, with None for a null pointer and one array for a table.
"""

import ctypes
import re
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from qpfast.base.errors import QPFastError
from qpfast.export.thresholds import Precision

Structure = dict[str, Any]
INTEGERS: dict[str, Any] = {"int32_t": np.int32, "int16_t": np.int16}


class Field(NamedTuple):
    name: str
    kind: str
    is_pointer: bool


def runtime(name: str) -> str:
    return (resources.files("qpfast.export") / "runtime" / name).read_text(encoding="ascii")


def without_comments(code: str) -> str:
    return re.sub(r"/\*.*?\*/", "", code, flags=re.DOTALL)


@cache
def declarations() -> dict[str, list[Field]]:
    found = {"table": [Field("high", "real", True), Field("low", "real", True)]}
    for body, name in re.findall(r"typedef struct \{(.*?)\} (\w+);", without_comments(runtime("design.c")), re.DOTALL):
        found[name] = [
            Field(declarator.strip(" *"), kind, "*" in declarator)
            for kind, declarators in re.findall(r"(?:const )?(\w+) ([^;]+);", body)
            for declarator in declarators.split(",")
        ]
    return found


def rounded(values: Any, name: str, precision: Precision) -> np.ndarray:
    exact, information = np.ravel(values).astype(float), np.finfo(precision.dtype)
    if np.isnan(exact).any() or (np.abs(exact[np.isfinite(exact)]) > information.max).any():
        raise QPFastError(f"the controller's {name} do not fit a {precision.c_type}; choose units nearer to one")
    return np.where(np.abs(exact) < information.tiny, 0, exact).astype(precision.dtype)


def in_precision(given: Any, precision: Precision, kind: str = "design", name: str = "") -> Structure:
    """Return the structure with flat arrays of their C types, tables split in two, and lists for its pointers."""
    if kind == "table":
        high = rounded(given, name, precision)
        return {"high": high, "low": rounded(np.ravel(given) - high, name, precision) if precision.is_single else None}
    done: Structure = {}
    for field in declarations()[kind]:
        value = given[field.name]
        if value is None or (field.kind in INTEGERS and not field.is_pointer):
            done[field.name] = None if value is None else int(value)
        elif field.kind == "real":
            done[field.name] = rounded(value, field.name, precision)
        elif field.kind in INTEGERS:
            done[field.name] = np.ravel(value).astype(INTEGERS[field.kind])
            if not np.array_equal(done[field.name], np.ravel(value)):
                raise QPFastError(f"the controller is too large to export: its {field.name} overflow an {field.kind}")
        elif field.is_pointer:
            done[field.name] = [in_precision(each, precision, field.kind, field.name) for each in value]
        else:
            done[field.name] = in_precision(value, precision, field.kind, field.name)
    return done


@cache
def _ctype(kind: str) -> Any:
    if kind in ("real", *INTEGERS):
        return np.ctypeslib.as_ctypes_type(INTEGERS.get(kind, np.float32))
    fields = [
        (field.name, ctypes.POINTER(_ctype(field.kind)) if field.is_pointer else _ctype(field.kind))
        for field in declarations()[kind]
    ]
    return type(kind, (ctypes.Structure,), {"_fields_": fields})


def as_ctypes(structure: Structure, kind: str = "design") -> Any:
    """For one that is in single precision. The result owns copies of the arrays."""
    built = _ctype(kind)()
    for field in declarations()[kind]:
        value, element = structure[field.name], _ctype(field.kind)
        if isinstance(value, np.ndarray):
            value = (element * len(value)).from_buffer_copy(value)
        elif isinstance(value, list):
            value = (element * len(value))(*(as_ctypes(each, field.kind) for each in value))
        elif isinstance(value, dict):
            value = as_ctypes(value, field.kind)
        setattr(built, field.name, value)
    return built
