"""The typed records that a fit is made of, and their plain form in a saved file.

A file names a record by its class and its fields, but not by its module. So code can move, and a
field with a default can be added, without breaking a file.
"""

import dataclasses
from datetime import tzinfo
from typing import Any, TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)
_KIND = "__record__"
_REGISTRY: dict[str, type] = {}


def saved(cls: Class) -> Class:
    """Register a dataclass or a named tuple, so that a saved forecaster may hold it."""
    _REGISTRY[cls.__name__] = cls
    return cls


@dataclass_transform(kw_only_default=True, eq_default=False, frozen_default=True)
def record(cls: Class) -> Class:
    """Make a frozen, keyword-only dataclass that can be saved. It is hashed by identity."""
    return saved(dataclasses.dataclass(frozen=True, kw_only=True, eq=False)(cls))  # type: ignore[return-value]


def _fields(kind: Any) -> list[str]:
    return getattr(kind, "_fields", None) or [each.name for each in dataclasses.fields(kind)]


def plain_record(kind: str, /, *first: Any, **values: Any) -> dict[str, Any]:
    """The plain form of a record, for a migration. Values that it has no field for are left out."""
    names = _fields(_REGISTRY[kind])
    values |= dict(zip(names, first, strict=False))
    return {_KIND: kind} | {name: values[name] for name in names if name in values}


def to_plain(value: Any) -> Any:
    """With every record inside it as a dict, and every time zone as its name if it has one."""
    kind = type(value)
    if _REGISTRY.get(kind.__name__) is kind:
        return plain_record(kind.__name__, *(to_plain(getattr(value, k)) for k in _fields(kind)))
    if kind is dict:
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, tzinfo):
        return getattr(value, "key", None) or getattr(value, "zone", None) or value
    return kind(map(to_plain, value)) if kind in (list, tuple) else value


def from_plain(value: Any) -> Any:
    """The inverse of ``to_plain``."""
    if type(value) is dict:
        items = {key: from_plain(item) for key, item in value.items()}
        return _REGISTRY[items.pop(_KIND)](**items) if _KIND in items else items
    return type(value)(map(from_plain, value)) if type(value) in (list, tuple) else value
