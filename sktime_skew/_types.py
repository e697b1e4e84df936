"""Type names shared by every layer."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# Results for the user, by name: fitted parameters, or the figures of a summary.
Named: TypeAlias = dict[str, Any]
