"""Turns the plain records of format 4 into those of format 5.

Format 4 kept a design, with its coefficients, in the spec of each model, and stored every filter's state.
"""

from typing import Any

from sktime_skew.records import TAG
from sktime_skew.saving.format_3 import Plain, each_record

_WARPED = ("warped spec", "pooled spec", "intermittent spec")
_SINGLE_FITS = ("single fit", "fit with a design", "regressed fit")


def _design_state(old: Plain) -> Plain:
    """Return a design's model and state. Its filters were stored at the coefficients' signed mean."""
    kept = {
        name: old[name] for name in ("design", "widths", "chances", "scales", "precision", "weight")
    }
    regression = kept | {
        TAG: "regression",
        "chosen": old["mean"],
        "event_columns": list(old["event_rows"]),
    }
    coefficients = {
        TAG: "coefficients",
        "regression": regression,
        "precision": old["precision"],
        "score": 0 * old["mean"],
        "filter_state": old["state"][None],
        "column_states": old["column_states"],
        "signed": True,
    }
    return {"regression": regression, "coefficients": coefficients, "converted": True}


def _warped_fit(old: Plain) -> Plain:
    """Return a warped fit. One with a design keeps its state, which today's filter would not quite give."""
    new: Plain = old | {TAG: "warped fit", "recipe": old["recipe"] | {TAG: "warped recipe"}}
    if regression := new["recipe"]["spec"].pop("regression", None):
        new["recipe"]["spec"]["whitens_recurring_days"] = True
        return new | _design_state(regression)
    return new | {"draws": old["draws"] | {"state": None}, "regression": None}


def _break_risk(old: Plain, episodes: list[Plain]) -> Plain:
    spikes = old.get("spikes") and (old["spikes"][0], old["spikes"][1] * old["rows"])
    kept = {name: old[name] for name in ("finder", "fitted_rows", "rows", "open_jump")}
    fitted = {"fitted_breaks": episodes, "fitted_shifts": old.get("fitted_shifts", 0)}
    return {TAG: "break risk", "spikes": spikes} | kept | fitted


def _mixture(old: Plain) -> Plain:
    """Its members' designs become one, and a warped fit's support becomes the mixture's."""
    warped = [member["fit"] for member in old["members"] if member["fit"][TAG] == "warped fit"]
    if designs := [fit["regression"]["design"] for fit in warped if fit["regression"]]:
        blocks = {tuple(block.values()): block for design in designs for block in design["blocks"]}
        old["design"] = designs[0] | {"blocks": list(blocks.values())}
    if warped and not old.get("support"):
        old["support"] = warped[0]["recipe"]["scales"]["support"]
    old["considered"] = tuple(
        k.replace("still level", "constant level") for k in old.get("considered", ())
    )
    old.pop("superseded", None)
    return old


def _with_breaks(fit: Plain, first: int, last: int) -> Plain:
    """Return a fit whose mixtures have today's records of their breaks."""
    if fit[TAG] == "hurdle fit":
        return fit | {name: _with_breaks(fit[name], first, last) for name in ("occurrence", "size")}
    if fit[TAG] != "mixture":
        return fit
    risks, episodes = fit.pop("risks", None), fit.get("episodes", [])
    settled = last + 1 if risks is None or risks.get("settled") is None else risks["settled"]
    for member in fit["members"]:
        own = member.pop("episodes", None)
        member["own_breaks"] = (
            None if own is None else (settled, [k for k in own if k["start"] < settled])
        )
        member["fit"] = _with_breaks(member["fit"], first, last)
    fitted = [each for each in episodes if risks and each["start"] < first + risks["fitted_rows"]]
    return fit | {"risk": risks and _break_risk(risks, fitted)}


def _fitted_series(old: Plain) -> Plain:
    series = old["series"]
    first, last = (
        series["first"],
        series["first"] + len(series["older"]) + len(series["recent"]) - 1,
    )
    fit = _with_breaks(old["fit"], first, last)
    until = first + fit["risk"]["fitted_rows"] - 1 if fit.get("risk") else last
    return {
        "series": series,
        "state": {TAG: "state", "fit": fit},
        "fitted_until": until,
        "learned_until": until,
    }


def _renamed(old: Plain, names: dict[str, str]) -> Plain:
    return {names.get(name, name): value for name, value in old.items()}


def _migrated(tag: str, old: Plain) -> Plain:
    if tag in _SINGLE_FITS and old["recipe"]["spec"][TAG].removesuffix(" with holidays") in _WARPED:
        return _warped_fit(old)
    if tag == "panel":  # a series whose update had failed was still forecast
        failures = old.get("failures", {}).items()
        old["failures"] = {
            k: {TAG: "failure", "cause": text, "stale": False} for k, text in failures
        }
    if tag == "design":  # a level that had not occurred was coded as the others were
        old["ranges"] = old["ranges"].copy()
        for block in old["blocks"]:
            if block["basis"] == "levels":
                old["ranges"][2, list(block["sources"])] = 1.0
    if tag == "calendar" and old["known"][1] == float("inf"):  # only an official one has an end
        old["own"] = tuple(
            name for name, offset in zip(old["names"], old["offsets"], strict=True) if not offset
        )
    if tag == "components":
        old["shift_state"] = bool(old.pop("shifts", None))
    if tag == "correction":
        del old["end"], old["recent"]
    renamed = {"label": {"still": "constant"}, "member": {"share": "first_weight"}}
    old = _renamed(old, (renamed | {"design": {"bend_doubt": "extrapolation_sd"}}).get(tag, {}))
    return {TAG: tag} | {"mixture": _mixture, "fitted series": _fitted_series}.get(tag, dict)(old)


def migrate(value: Any) -> Any:
    return each_record(value, _migrated)


def arguments(old: Plain) -> Plain:
    """``sp=None`` meant no season, and now leaves the season to the data."""
    return old | {"sp": 1} if old.get("sp", 1) is None else old
