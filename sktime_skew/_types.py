"""Type names shared by every layer."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# Dicts, lists, strings, numbers and arrays only: what a saved forecaster may hold.
Plain: TypeAlias = dict[str, Any]
