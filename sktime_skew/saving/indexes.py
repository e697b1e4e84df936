"""pandas indexes as plain values, so that a file does not depend on the version of pandas."""

from typing import Any

import numpy as np
import pandas as pd

from sktime_skew.records import to_plain

_INDEX = "__index__"


def _packed(index: pd.Index) -> dict[str, Any]:
    freq = getattr(index, "freqstr", None)
    if isinstance(index, pd.PeriodIndex):
        return {_INDEX: "periods", "values": index.asi8, "freq": freq, "name": index.name}
    zone = getattr(index, "tz", None)
    values = index.to_numpy() if zone is None else index.tz_convert(None).to_numpy()
    return {
        _INDEX: "values",
        "values": np.array(values),
        "zone": to_plain(zone),
        "name": index.name,
    }


def without_indexes(value: Any) -> Any:
    """With each index inside it as a dict."""
    if isinstance(value, pd.Index) and value.nlevels == 1:
        return _packed(value)
    if type(value) is dict:
        return {key: without_indexes(item) for key, item in value.items()}
    return type(value)(map(without_indexes, value)) if type(value) in (list, tuple) else value


def with_indexes(value: Any) -> Any:
    """The inverse of ``without_indexes``."""
    if type(value) is not dict:
        return type(value)(map(with_indexes, value)) if type(value) in (list, tuple) else value
    if _INDEX not in value:
        return {key: with_indexes(item) for key, item in value.items()}
    if value[_INDEX] == "periods":
        return pd.PeriodIndex.from_ordinals(value["values"], freq=value["freq"], name=value["name"])
    index = pd.Index(value["values"], name=value["name"])
    return index if value["zone"] is None else index.tz_localize("UTC").tz_convert(value["zone"])
