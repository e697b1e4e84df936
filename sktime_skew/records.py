"""The typed records that a fit is made of, and their plain form in a saved file.

A file names a record by its tag and its fields. So a class can move or be renamed, and gain a field
with a default, without breaking a file.
"""

import dataclasses
from collections.abc import Callable
from datetime import tzinfo
from typing import Any, TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)
TAG = "__record__"
UNSAVED = {"saved": False}  # the metadata of a field that a file leaves out
_CLASSES: dict[str, type] = {}
_TAGS: dict[type, str] = {}


def saved(tag: str) -> Callable[[Class], Class]:
    """Register a dataclass or a named tuple, so that a saved forecaster may hold it."""

    def register(cls: Class) -> Class:
        _CLASSES[tag], _TAGS[cls] = cls, tag
        return cls

    return register


@dataclass_transform(kw_only_default=True, eq_default=False, frozen_default=True)
def frozen(cls: Class) -> Class:
    """Make a frozen, keyword-only dataclass. It is hashed by identity."""
    return dataclasses.dataclass(frozen=True, kw_only=True, eq=False)(cls)  # type: ignore[return-value]


@dataclass_transform(kw_only_default=True, eq_default=False, frozen_default=True)
def record(tag: str) -> Callable[[Class], Class]:
    """Both ``frozen`` and ``saved``."""
    return lambda cls: saved(tag)(frozen(cls))


def saved_fields(kind: Any) -> list[str]:
    return list(getattr(kind, "_fields", ())) or [
        each.name for each in dataclasses.fields(kind) if each.metadata != UNSAVED
    ]


def to_plain(value: Any) -> Any:
    """With every record inside it as a dict, and every time zone as its name if it has one."""
    kind = type(value)
    if kind in _TAGS:
        return {TAG: _TAGS[kind]} | {k: to_plain(getattr(value, k)) for k in saved_fields(kind)}
    if kind is dict:
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, tzinfo):
        return getattr(value, "key", None) or getattr(value, "zone", None) or value
    return kind(map(to_plain, value)) if kind in (list, tuple) else value


def from_plain(value: Any) -> Any:
    """The inverse of ``to_plain``."""
    if type(value) is dict:
        items = {key: from_plain(item) for key, item in value.items()}
        return _CLASSES[items.pop(TAG)](**items) if TAG in items else items
    return type(value)(map(from_plain, value)) if type(value) in (list, tuple) else value
