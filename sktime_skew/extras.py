"""Optional dependencies."""

import importlib
from types import ModuleType


def require_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.split('.')[0]}, from sktime-skew's {extra!r} extra. "
            f'Install it with: pip install ".[{extra}]" in a clone of sktime-skew.'
        ) from error
