"""Dataclasses to JSON and back, led by their annotations.

A stored field that the class no longer has is skipped, and a field added since takes its default.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from datetime import date, datetime, time
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

Item = TypeVar("Item")


def dumps(value: Any) -> str:
    return json.dumps(value, default=_plain, sort_keys=True, separators=(",", ":"))


def loads(kind: type[Item], text: str) -> Item:
    item: Item = _decoder(kind)(json.loads(text))  # type: ignore[arg-type]
    return item


def _plain(value: Any) -> Any:
    kind: Any = type(value)
    if (names := _field_names(kind)) is not None:
        return {name: getattr(value, name) for name in names}
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, set | frozenset):
        return sorted(value)
    raise TypeError(f"{type(value).__name__} cannot be stored")


@cache
def _field_names(kind: Any) -> tuple[str, ...] | None:
    return tuple(field.name for field in fields(kind)) if is_dataclass(kind) else None


@cache
def _decoder(kind: Any) -> Callable[[Any], Any]:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        given = [argument for argument in arguments if argument is not NoneType]
        inner = _decoder(given[0] if len(given) == 1 else Any)
        return lambda value: None if value is None else inner(value)
    if origin is tuple and arguments[-1] is not ...:
        return lambda value: tuple(_decoder(each)(item) for each, item in zip(arguments, value, strict=True))
    if origin in (tuple, list, set, frozenset):
        return lambda value: origin(map(_decoder(arguments[0]), value))
    if origin in (Mapping, dict):
        return lambda value: {key: _decoder(arguments[1])(item) for key, item in value.items()}
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        decoders = {field.name: _decoder(hints[field.name]) for field in fields(kind) if field.init}
        return lambda value: kind(**{name: decode(value[name]) for name, decode in decoders.items() if name in value})
    if kind in (date, datetime, time):
        return kind.fromisoformat  # type: ignore[no-any-return]
    return kind if isinstance(kind, type) and issubclass(kind, Enum) else lambda value: value
