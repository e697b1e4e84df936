"""How kernels are compiled and cached."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import event

# Kernels never allocate: callers pass workspace. That lets reference counting be switched off,
# which otherwise costs more than the arithmetic of a small filter.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

# numba compiles a helper again for each literal it is called with. So kernels write `0 * i` for
# zero, and `not resume` or `t >= 0` for a known truth value: plain types, and one compilation.

# numba checks only a kernel's own file for changes, and pip leaves its cache behind on an upgrade.
# With all the sources' digest in its name, machine code from other sources is never loaded.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point on first use, and keep the machine code on disk."""
    function.__qualname__ += f"_{_DIGEST}"
    try:
        compiled = njit(function, cache=True, nogil=True, **_OPTIONS)
    except RuntimeError:  # numba found no writable folder: compile in every process
        return njit(function, nogil=True, **_OPTIONS)
    if cache := getattr(compiled, "_cache", None):  # none where compiling is switched off
        cache.save_overload = partial(_save_if_possible, cache.save_overload)
        cache.load_overload = partial(_load_if_whole, cache.load_overload, cache.flush)
    return compiled


def _load_if_whole(load: Callable[..., Any], clear: Callable[[], None], *wanted: Any) -> Any:
    """Return the cached machine code, or None, so that it is compiled again, if its file is damaged."""
    try:
        return load(*wanted)
    except Exception:  # unpickling a damaged file can raise anything
        with suppress(OSError):
            clear()
        return None


def _save_if_possible(save: Callable[..., None], *compiled: Any) -> None:
    with suppress(Exception):  # a full disk costs the next process a compilation, and no more
        save(*compiled)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return njit(function, no_cpython_wrapper=True, **_OPTIONS)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper of an inner loop into its callers."""
    return njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


class _CompileNotice(event.Listener):
    """Explain the pause of a first run, once."""

    told = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.told and module.startswith(__package__):
            self.told = True
            print("sktime_skew: compiling for this machine; later runs skip this.", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
