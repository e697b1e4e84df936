"""Lets a calendar of the ``holidays`` package survive ``clone``. Importing this registers it."""

import copy
from typing import Any

from skbase.base._clone_plugins import DEFAULT_CLONE_PLUGINS, BaseCloner


class _CloneCalendar(BaseCloner):
    """A calendar of the ``holidays`` package is a dict that fills itself. As a plain one it is empty."""

    def _check(self, obj: Any) -> bool:
        return isinstance(obj, dict) and any(
            kind.__name__ == "HolidayBase" for kind in type(obj).__mro__
        )

    def _clone(self, obj: Any) -> Any:
        return copy.deepcopy(obj)


# A pipeline or a search clones its parts by its own plugins, so one on our classes would not be asked.
DEFAULT_CLONE_PLUGINS.insert(0, _CloneCalendar)
