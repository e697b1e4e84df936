"""Turns the plain records of format 4 into those of format 5."""

from sktime_skew.saving.format_3 import Plain


def arguments(old: Plain) -> Plain:
    """``sp=None`` meant no season, and now leaves the season to the data."""
    return old | {"sp": 1} if old.get("sp", 1) is None else old
