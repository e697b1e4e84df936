"""Turns the plain records of format 3 into those of format 4.

Format 3 had four fits that combined others, named their members in words, and kept the episodes in
each model's spec.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special, stats

from sktime_skew.records import TAG
from sktime_skew.saving import released_holidays  # noqa: F401 (it registers records)

Plain = dict[str, Any]
_WARP = re.compile(r"(?:(.*), )?(\w+) warp(, with effects)?(, still level)?")
_OF_A_MIXTURE = ("alike", "live", "support", "notes", "warnings")
_OF_RISKS = ("fitted_rows", "rows", "spikes", "open_jump")
_WARPED = ("warped spec", "pooled spec", "intermittent spec")


def each_record(value: Any, change: Callable[[str, Plain], Plain]) -> Any:
    """With ``change(tag, fields)`` in place of every record, the innermost first."""
    if type(value) in (list, tuple):
        return type(value)(each_record(item, change) for item in value)
    if type(value) is not dict:
        return value
    items = {key: each_record(item, change) for key, item in value.items()}
    return change(items.pop(TAG), items) if TAG in items else items


def _label(name: str) -> Plain:
    if name == "pooled warped DLM":
        return {TAG: "label", "model": "warped DLM", "pooled": True}
    if not (words := _WARP.fullmatch(name)):
        return {TAG: "label", "model": name}
    flags = {"effects": bool(words[3]), "still": bool(words[4])}
    return {TAG: "label", "model": words[1] or "", "warp": words[2]} | flags


def _member(label: Plain, weight: float, fit: Plain) -> Plain:
    """The episodes that the ``fit`` kept become the member's."""
    holder = fit["recipe"]["spec"] if "recipe" in fit else fit
    episodes = holder.pop("episodes", [])
    return {TAG: "member", "label": label, "weight": weight, "fit": fit, "episodes": episodes}


def _as_mixture(fit: Plain) -> Plain:
    """A lone warped fit had its episodes, as a mixture now does."""
    if "recipe" not in fit or "episodes" not in fit["recipe"]["spec"]:
        return fit
    member = _member({TAG: "label", "effects": fit[TAG] == "regressed fit"}, 1.0, fit)
    if fit["recipe"]["spec"][TAG].removesuffix(" with holidays") not in _WARPED:
        return fit
    return {TAG: "mixture", "members": [member], "alike": True, "episodes": member["episodes"]}


def _mixture(old: Plain) -> Plain:
    pairs = zip(old["members"].items(), old["weights"].tolist(), strict=True)
    members = [_member(_label(name), weight, fit) for (name, fit), weight in pairs]
    if "found" in old:  # in format 2, no member saw the episodes, and a hurdle had no shifts
        for member in members:
            shifts = member["fit"][TAG] != "hurdle fit"
            member["episodes"] = [each for each in old["found"] if shifts or len(each["values"])]
    leading = max(members, key=lambda member: member["weight"])["episodes"]
    return {TAG: "mixture", "members": members, "considered": tuple(old.get("considered", ()))} | {
        "episodes": old.get("episodes_found", old.get("found", leading)),
        **{name: old[name] for name in _OF_A_MIXTURE if name in old},
    }


def _probability(distance: float) -> float:
    """Format 3 kept a jump's size in sds, and worked out its probability so."""
    odds = stats.cauchy.logpdf(distance, scale=6) - stats.t.logpdf(distance, 15) + np.log(0.01)
    return float(special.expit(odds))


def _with_risks(mixture: Plain, old: Plain) -> Plain:
    finder = {name: old["finder"][name] for name in (TAG, "seasonality", "periods")}
    finder |= {
        "support": old["support"],
        "holidays": np.flatnonzero(old["finder"]["holidays"]).tolist(),
    }
    shifts = sum(not len(each["values"]) for each in mixture["episodes"])
    risks = {TAG: "risks", "finder": finder, "fitted_shifts": shifts}
    return mixture | {"risks": risks | {name: old[name] for name in _OF_RISKS}}


def _migrated(tag: str, old: Plain) -> Plain:
    if tag in ("ensemble", "automatic fit", "released automatic fit"):
        return _mixture(old)
    if tag == "fit with breaks":
        return _with_risks(_as_mixture(old["inner"]), old)
    if tag == "episode":
        old["probability"] = _probability(old.pop("distance", 100.0))
    if tag == "regression":
        old["chosen"] = old["mean"]
    if tag == "fitted series" and (risks := old["fit"].get("risks")):
        open_jumps = [each["start"] for each in old["fit"]["episodes"] if each.get("chance")]
        risks["settled"] = min([old["series"]["first"] + risks["rows"], *open_jumps])
    if tag == "linear fit":
        old["episodes"] = old.pop("episodes_found")
        old["shifts"] = tuple(each["start"] for each in old["episodes"] if not len(each["values"]))
        old["forms"] = [name.partition(",")[0] for name in old.pop("names")]
    if tag in _WARPED:
        shifts = [each["start"] for each in old["episodes"] if not len(each["values"])]
        old["components"]["shifts"] = old["components"]["shifts"] + shifts
        if holidays := old.pop("released_holidays", None):
            return {TAG: f"{tag} with holidays", "holidays": holidays} | old
    for name in {"fitted series": ["fit"], "hurdle fit": ["occurrence", "size"]}.get(tag, ()):
        old[name] = _as_mixture(old[name])
    return {TAG: tag} | old


def migrate(value: Any) -> Any:
    return each_record(value, _migrated)
