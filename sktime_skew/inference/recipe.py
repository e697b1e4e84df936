"""A model held as the plain values that rebuild it."""

import weakref
from collections import deque
from typing import Any

from sktime_skew._types import Plain
from sktime_skew.models import MODELS
from sktime_skew.models.base import Model

# A built model outweighs its fit's own numbers, so only the last few stay in memory.
_RECENT: deque[Model] = deque(maxlen=32)


class Recipe:
    __slots__ = ("name", "settings", "scales", "_built")

    def __init__(
        self, name: str, settings: Plain, scales: Plain, built: Model | None = None
    ) -> None:
        self.name, self.settings, self.scales = name, settings, scales
        self._built: weakref.ref[Model] | None = None
        if built is not None:
            self._remember(built)

    @classmethod
    def of(cls, model: Model) -> "Recipe":
        return cls(model.name, model.settings, model.scales, model)

    def _remember(self, model: Model) -> Model:
        self._built = weakref.ref(model)
        _RECENT.append(model)
        return model

    def model(self) -> Model:
        built = self._built and self._built()
        return built or self._remember(MODELS[self.name](self.settings, self.scales))

    def __reduce__(self) -> tuple[Any, ...]:
        return Recipe, (self.name, self.settings, self.scales)
