"""Turns a format 1 file, whose settings were flat dicts, into the plain records of today."""

from typing import Any

from sktime_skew import priors
from sktime_skew.models.probit.propagation import NOISE_PRIORS, START_PRIORS
from sktime_skew.models.statespace.spec import NoisePriors, StartPriors
from sktime_skew.saving.format_2 import plain

Plain = dict[str, Any]
_SPECS = {"dlm": "dlm spec", "scaled": "common scale spec", "skew_t": "skew-t spec"}
_SPECS |= {"scale_mixture": "scale mixture spec", "skew_component": "skew component spec"}
_SPECS |= {"probit": "probit spec", "exact_probit": "exact probit spec"}
_SPECS |= {"particle_probit": "particle spec", "gamma_beta": "gamma-beta spec"}
_STARTS = {"two_piece": "two-piece start", "extended": "extended start", "closed": "closed start"}


def _spec(model: str, old: Plain) -> Plain:
    fields = old | {"transform": old.get("transform") and plain("transform", *old["transform"])}
    fields["priors"] = {
        k: getattr(priors, p["kind"])(*[*p.values()][1:]) for k, p in old["priors"].items()
    }
    if model == "gamma_beta":
        return plain(_SPECS[model], **fields)
    noises, start = (
        (NOISE_PRIORS, START_PRIORS) if "probit" in model else (NoisePriors(), StartPriors())
    )
    fields["noise_priors"] = noises._replace(**old.get("noise_priors", {}))
    fields["start_priors"] = start._replace(**old.get("start_sd") or {})
    fields["system"] = old["system"] and plain("matrices", **old["system"])
    fields["components"] = plain(
        "components", **fields, dynamic_regression=old["regression"] == "dynamic"
    )
    fields |= {
        "extended": old.get("method") == "ekf",
        "linear_update": old.get("method") == "linear",
    }
    fields |= {"table": old.get("skew"), "start": old.get("skew_start"), "skew": None}
    if old.get("start") in _STARTS:
        filled = {"loc": old["skew"].get("loc") or 0.0, "scale": old["skew"].get("scale") or 1.0}
        fields["skew"] = plain(_STARTS[old["start"]], **old["skew"] | filled)
    return plain(_SPECS[model], **fields)


def _filter_state(old: Any) -> Any:
    if not isinstance(old, dict):
        return old
    if "cloud" not in old:
        return plain("propagation window", **old)
    fields = {
        "cloud": plain("cloud", *old["cloud"]),
        "window": [plain("particle row", *r) for r in old.get("window", ())],
    }
    return plain("particles" if "window" in old else "exact probit state", **old | fields)


def _fit(old: Plain) -> Plain:
    if old["kind"] == "hurdle":
        return plain(
            "hurdle fit", **old | {part: _fit(old[part]) for part in ("occurrence", "size")}
        )
    if old["kind"] == "ensemble":
        return plain(
            "ensemble", **old | {"members": {k: _fit(v) for k, v in old["members"].items()}}
        )
    scales = plain(
        "gamma-beta scales" if old["model"] == "gamma_beta" else "scales", **old["scales"]
    )
    recipe = plain("recipe", spec=_spec(old["model"], old["settings"]), scales=scales)
    renamed = {"largest R-hat": "r_hat", "effective draws": "effective_draws", "fallback": "note"}
    found = {renamed.get(k, k.lstrip("_")): v for k, v in old["posterior"]["diagnostics"].items()}
    posterior = plain("posterior", **old["posterior"], **found)
    draws = plain("draws", **old["draws"] | {"state": _filter_state(old["draws"]["state"])})
    return plain(
        "single fit", recipe, plain("inference options", **old["options"]), posterior, draws
    )


def _unit(old: Plain) -> Plain:
    series, table = old["series"], old["series"]["table"]
    parts = {
        "grid": plain("grid", **series["grid"]),
        "encoder": plain("encoder", **series["encoder"]),
    }
    return plain(
        "fitted series",
        plain("series", **series | parts, older=table, recent=table[:0]),
        _fit(old["fit"]),
    )


def migrate(state: Plain) -> Plain | None:
    """The panel of a forecaster, if it was fitted."""
    if "fitted" not in state:
        return None
    fields = {name.lstrip("_"): value for name, value in state["fitted"].items()}
    units = {key: [_unit(unit) for unit in some] for key, some in state["units"]}
    return plain("panel", **fields, units=units, encoder=plain("encoder", **state["encoder"]))
