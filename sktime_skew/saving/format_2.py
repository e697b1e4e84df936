"""Turns a format 2 file, which named each record by its class, into the plain records of format 3."""

from typing import Any

from sktime_skew.records import TAG
from sktime_skew.saving.format_3 import each_record

_TAGS = {
    "Shape": "error shape",
    "Warp": "warp",
    "Support": "support",
    "Transform": "transform",
    "Calendar": "calendar",
    "Encoder": "encoder",
    "Series": "series",
    "Grid": "grid",
    "Options": "inference options",
    "Posterior": "posterior",
    "GammaBetaScales": "gamma-beta scales",
    "GammaBetaSpec": "gamma-beta spec",
    "WarpedSpec": "warped spec",
    "Episode": "episode",
    "Rhythm": "seasonality",
    "Errors": "error model",
    "Pattern": "seasonal pattern",
    "WarpedScales": "warped scales",
    "Stated": "stated support",
    "Borrowed": "pooled terms",
    "PooledSpec": "pooled spec",
    "Draws": "draws",
    "SkewComponentSpec": "skew component spec",
    "DLMSpec": "dlm spec",
    "TwoPiece": "two-piece start",
    "Extended": "extended start",
    "Closed": "closed start",
    "SkewTSpec": "skew-t spec",
    "ScaleMixtureSpec": "scale mixture spec",
    "CommonScaleSpec": "common scale spec",
    "Matrices": "matrices",
    "NoisePriors": "noise priors",
    "StartPriors": "start priors",
    "Fading": "deviation",
    "Components": "components",
    "Scales": "scales",
    "Window": "propagation window",
    "ProbitSpec": "probit spec",
    "Cloud": "cloud",
    "ExactState": "exact probit state",
    "ExactProbitSpec": "exact probit spec",
    "ParticleSpec": "particle spec",
    "Row": "particle row",
    "Particles": "particles",
    "Spread": "pooled moments",
    "Footing": "pooled scale",
    "Lesson": "pooled prior",
    "Chosen": "released automatic fit",
    "Panel": "panel",
    "Unit": "fitted series",
    "Ensemble": "ensemble",
    "HurdleFit": "hurdle fit",
    "Recipe": "recipe",
    "SingleFit": "single fit",
}
# The filter's constants were in the code.
_FILTER = {"far_error": 3.0, "recurs": (0.3, 0.1)}
_ADDED: dict[str, dict[str, Any]] = {
    "WarpedSpec": _FILTER,
    "PooledSpec": _FILTER,
    "StartPriors": {"holiday": 1.0},
}
_SEASONALITY = {"rhythm": "seasonality"}
_RENAMED = {
    "seasonality": {"reach": "horizon"},
    "warped spec": _SEASONALITY,
    "pooled spec": _SEASONALITY | {"borrowed": "pooled"},
    "seasonal pattern": {"own": "lookahead"},
    "common scale spec": {"settled": "burn_in"},
    "single fit": {"doubt": "warning"},
    "scales": {"spread": "opening_sd"},
    "panel": {"lesson": "shared"},
    "pooled prior": {"footing": "scale"},
}


_DROPPED = ("holiday_offsets", "wins")


def _migrated(name: str, items: dict[str, Any]) -> dict[str, Any]:
    tag, renamed = _TAGS[name], _RENAMED.get(_TAGS[name], {})
    if offsets := items.get("holiday_offsets"):
        columns = [k for k, kind in items["components"]["kinds"].items() if kind == "holiday"]
        items["released_holidays"] = {
            TAG: "released holidays",
            "columns": columns,
            "offsets": offsets,
        }
    kept = {renamed.get(key, key): value for key, value in items.items() if key not in _DROPPED}
    return {TAG: tag} | kept | _ADDED.get(name, {})


def migrate(value: Any) -> Any:
    return each_record(value, _migrated)
