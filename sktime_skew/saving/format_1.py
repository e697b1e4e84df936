"""Turns a format 1 file, whose settings were flat dicts, into the plain records of format 3."""

from typing import Any

from sktime_skew import priors
from sktime_skew.records import TAG
from sktime_skew.saving.format_3 import Plain

_SPECS = {"dlm": "dlm spec", "scaled": "common scale spec", "skew_t": "skew-t spec"}
_SPECS |= {"scale_mixture": "scale mixture spec", "skew_component": "skew component spec"}
_SPECS |= {"probit": "probit spec", "exact_probit": "exact probit spec"}
_SPECS |= {"particle_probit": "particle spec", "gamma_beta": "gamma-beta spec"}
_STARTS = {"two_piece": "two-piece start", "extended": "extended start", "closed": "closed start"}
# The fields that format 1 had for each record, in their order. These lists never change.
_FIELDS = {
    "grid": "kind origin step freq tz unit clock day weekmask holidays times",
    "encoder": "columns levels",
    "series": "grid columns encoder first older recent",
    "scales": "first opening_sd unit overall x_mean x_sd lean direction start",
    "components": "columns regressors trend seasons ar_order dynamic_regression system "
    "damping growth ar_partials obs_var state_var initial_mean initial_cov "
    "priors noise_priors start_priors damping_prior",
    "skew-t spec": "transform seed components skewed skewness df discount",
    "recipe": "spec scales",
    "posterior": "point draws weights chains r_hat effective_draws log_evidence problem note",
    "draws": "theta weights state",
    "inference options": "inference seed n_draws n_chains n_warmup progress",
    "single fit": "recipe options posterior draws",
    "ensemble": "members weights alike notes considered live",
    "fitted series": "series fit",
    "panel": "columns index_names encoder seed units failures",
    "probit spec": "transform seed components extended",
    "propagation window": "y X sites behind now",
    "gamma-beta scales": "least mean median sd x_sd y X times",
    "gamma-beta spec": "transform seed regressors family discount initial_shape initial_rate "
    "coef shape power location minimum exposure seasons multistep priors",
    "hurdle fit": "occurrence size shift after_event",
    "two-piece start": "loading loc scale asymmetry asymmetry_form",
    "extended start": "loading loc scale",
    "closed start": "skew_matrix skew_mean skew_cov",
    "dlm spec": "transform seed components skew",
    "scale mixture spec": "transform seed components state_noise obs_noise df discount initial "
    "power stable_index",
    "particle spec": "transform seed components extended method lookahead n_particles quasi_random",
    "cloud": "weights means cov",
    "particle row": "G offset loadings bounds gains",
    "particles": "cloud behind window uniform kalman evidence",
    "transform": "power shifted knee",
    "exact probit spec": "transform seed components extended",
    "exact probit state": "y X cloud",
    "matrices": "observation transition obs_offset state_offset",
    "common scale spec": "transform seed components discount discount_prior scale_shape burn_in",
    "skew component spec": "transform seed components table start linear_update",
}
_RENAMED = {"spread": "opening_sd", "settled": "burn_in"}
# Its default priors, which a file holds only where they differ.
_NOISES: Plain = {
    "obs": (0.4, 1.4),
    "level": (0.15, 1.6),
    "slope": (0.015, 1.7),
    "seasonal": (0.06, 1.7),
    "harmonics": (0.01, 1.7),
    "autoregressive": (0.45, 1.1),
    "regression": (0.03, 1.5),
    "state": (0.2, 2.0),
}
_PROBIT_NOISES = _NOISES | {
    "obs": None,
    "level": (0.12, 1.0),
    "slope": (0.003, 1.5),
    "seasonal": (0.02, 1.0),
    "harmonics": (0.01, 1.0),
    "autoregressive": (0.4, 0.8),
    "regression": (0.03, 1.2),
    "state": (0.1, 1.2),
}
_START: Plain = {
    "level": 5.0,
    "slope": None,
    "seasonal": 5.0,
    "autoregressive": 5.0,
    "regression": 5.0,
    "state": 5.0,
    "level_mean": 0.0,
    "holiday": 2.0,
}
_PROBIT_START = _START | {
    "level": 1.0,
    "slope": 0.05,
    "seasonal": 0.5,
    "autoregressive": 1.0,
    "regression": 1.5,
    "state": 1.5,
}


def plain(tag: str, /, *first: Any, **values: Any) -> Plain:
    """A record, from those of the ``values`` that it has a field for."""
    names = _FIELDS[tag].split()
    values = {_RENAMED.get(key, key): value for key, value in values.items()}
    values |= dict(zip(names, first, strict=False))
    return {TAG: tag} | {name: values[name] for name in names if name in values}


def _spec(model: str, old: Plain) -> Plain:
    fields = old | {"transform": old.get("transform") and plain("transform", *old["transform"])}
    fields["priors"] = {
        k: getattr(priors, p["kind"])(*[*p.values()][1:]) for k, p in old["priors"].items()
    }
    if model == "gamma_beta":
        return plain(_SPECS[model], **fields)
    noises, start = (_PROBIT_NOISES, _PROBIT_START) if "probit" in model else (_NOISES, _START)
    fields["noise_priors"] = {TAG: "noise priors"} | noises | old.get("noise_priors", {})
    fields["start_priors"] = {TAG: "start priors"} | start | (old.get("start_sd") or {})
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
