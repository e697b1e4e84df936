"""The saved form of a forecaster: a format number, its arguments, and plain values.

It names no private class, so code can move without breaking a file. To change what is saved, raise
FORMAT, migrate older states at the top of ``fill``, and add fixtures under ``tests/saved``.
"""

from typing import Any

from sktime.forecasting.base import ForecastingHorizon

from sktime_skew._types import Plain
from sktime_skew.forecasters.unit import Unit
from sktime_skew.frames.regressors import Encoder

FORMAT = 1
# What a fit sets, beside the units and the horizon.
_FITTED = ("_columns", "_index_names", "_seed", "_failures", "_converter_store_y", "_y", "_X")


def to_plain(forecaster: Any) -> Plain:
    state = {
        "format": FORMAT,
        "params": forecaster.get_params(deep=False),
        "config": forecaster._config_dynamic,
    }
    state["tags"] = {k: v for k, v in forecaster._tags_dynamic.items() if k != "sktime_version"}
    if forecaster.is_fitted:
        fitted = {
            name: forecaster.__dict__[name] for name in _FITTED if name in forecaster.__dict__
        }
        fh = (
            None
            if forecaster._fh is None
            else (forecaster._fh.to_pandas(), forecaster._fh.is_relative)
        )
        form = {
            name: forecaster._y_metadata[name] for name in ("mtype", "scitype", "feature_names")
        }
        units = [(key, [unit.to_plain() for unit in own]) for key, own in forecaster._units.items()]
        state |= {"fitted": fitted, "fh": fh, "form": form, "units": units}
        state["encoder"] = forecaster._encoder._asdict()
    return state


def fill(forecaster: Any, state: Plain) -> None:
    if state["format"] > FORMAT:
        raise ValueError(
            f"This forecaster was saved in format {state['format']}, by a newer sktime-skew. "
            f"This version reads formats up to {FORMAT}: upgrade the package."
        )
    type(forecaster).__init__(forecaster, **state["params"])
    forecaster.set_config(**state["config"]).set_tags(**state["tags"])
    if "fitted" in state:
        forecaster.__dict__.update(state["fitted"])
        forecaster._encoder, forecaster._y_metadata = Encoder(**state["encoder"]), state["form"]
        forecaster._y_mtype_last_seen, forecaster._is_vectorized = state["form"]["mtype"], False
        forecaster._units = {key: [Unit.from_plain(u) for u in own] for key, own in state["units"]}
        forecaster._find_cutoff()
        if state["fh"] is not None:
            forecaster._check_fh(ForecastingHorizon(*state["fh"]))
        forecaster._state = "fitted"
