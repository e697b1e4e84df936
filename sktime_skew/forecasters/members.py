"""What every forecaster offers beyond sktime's contract: states, paths, residuals, summaries."""

import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special
from sktime.datatypes import convert_to

from sktime_skew import checks
from sktime_skew._types import Array, Plain
from sktime_skew.extras import require_extra
from sktime_skew.forecasters.base import SktimeForecaster
from sktime_skew.forecasters.summary import Summary
from sktime_skew.forecasters.unit import Horizon, Unit
from sktime_skew.frames import panel
from sktime_skew.frames.panel import Key
from sktime_skew.inference.diagnostics import residual_checks

STATE_KINDS = ("smoothed", "filtered", "predicted")
MOST_SAMPLED_VALUES = 500_000_000


def check_samples(n_samples: Any, values_each: int) -> int:
    count = checks.whole("n_samples", n_samples, 1, MOST_SAMPLED_VALUES)
    if count * values_each > MOST_SAMPLED_VALUES:
        raise ValueError(
            f"{count:,} samples of {values_each:,} values each are over the limit of "
            f"{MOST_SAMPLED_VALUES:,} values. Lower n_samples, and call again with other seeds."
        )
    return count


def _residuals(unit: Unit, kind: str, rng: np.random.Generator) -> Array:
    past = unit.series.past()
    if kind == "deviance":
        return unit.fit.deviance_residuals(past)
    law, y = unit.fit.one_step(past, np.arange(len(past.y))), past.y.ravel()
    if kind == "pearson":
        mean, variance = law.moments()
        result = (y - np.where(np.isfinite(mean), mean, 0)) / np.sqrt(variance)
        if not np.isfinite(variance[~np.isnan(y)]).any():
            raise ValueError('This model\'s forecasts have no variance. Use kind="quantile".')
        return result.reshape(past.y.shape)
    x = np.nan_to_num(y)[:, None]
    below = (law.cdf(x) - rng.random(x.shape) * law.mass(x))[:, 0]
    scores = special.ndtri(np.clip(below, 1e-16, 1 - 1e-16))
    return np.where(np.isnan(y), np.nan, scores).reshape(past.y.shape)


@dataclass(kw_only=True, eq=False, repr=False)
class Forecaster(SktimeForecaster):
    """The members that every forecaster has beside sktime's."""

    def _streams(self, random_state: Any = None) -> Iterator[np.random.Generator]:
        """A generator for each unit in turn.

        Each is seeded by the unit's data, so a series gets the same draws alone as in a panel,
        and different series get independent ones.
        """
        self.check_is_fitted()
        seed = (
            self._seed
            if random_state is None
            else np.random.default_rng(random_state).integers(2**63)
        )
        seen: Counter[int] = Counter()
        for units in self._units.values():
            for unit in units:
                digest = zlib.crc32(np.nan_to_num(unit.series.past().y).tobytes())
                seen[digest] += 1
                yield np.random.default_rng([int(seed), digest, seen[digest]])

    def _named(self, unit: Unit, name: str) -> str:
        """A name that tells apart the columns that are modelled one by one."""
        alone = len(unit.series.columns) < len(self._columns)
        return f"{name}[{unit.series.columns[0]}]" if alone else name

    def _over_units(self, frame: Callable[[Key, Unit], pd.DataFrame]) -> pd.DataFrame:
        """Each unit's frame: side by side within a series, and series below one another."""
        self.check_is_fitted()
        frames = []
        for key, units in self._units.items():
            parts = [frame(key, unit) for unit in units]
            frames.append(parts[0] if len(parts) == 1 else pd.concat(parts, axis=1, sort=True))
        index = panel.join(list(self._units), [own.index for own in frames], self._index_names)
        return (frames[0] if len(frames) == 1 else pd.concat(frames)).set_axis(index)

    def _as_y(self, frame: pd.DataFrame) -> Any:
        if self._y_metadata["mtype"] in ("pd.Series", "np.ndarray") and frame.shape[1] == 1:
            return frame.iloc[:, 0].rename(self._converter_store_y.get("name"))
        return frame

    def _horizon_requests(self, fh: Any, X: Any) -> dict[Key, tuple[Any, ...]]:
        self.check_is_fitted()
        return self._requests(self._check_fh(fh), self._check_X(X)[0])

    @property
    def log_likelihood_(self) -> float:
        """Of all the data seen, at the point estimate, on the scale of y; summed over series."""
        self.check_is_fitted()
        units = (unit for own in self._units.values() for unit in own)
        return sum(unit.fit.log_likelihood(unit.series.past()) for unit in units)

    @property
    def failures_(self) -> dict[Any, str]:
        """Under ``on_error="skip"``: why each series' last ``fit`` or ``update`` was refused."""
        self.check_is_fitted()
        return {panel.public_key(key): text for key, text in self._failures.items()}

    def get_series(self, label: Any) -> Self:
        """One series of a fitted panel, as a forecaster of its own.

        Parameters
        ----------
        label : hashable or tuple
            The series' labels on the outer index levels.
        """
        self.check_is_fitted()
        key = label if isinstance(label, tuple) else (label,)
        if key not in self._units:
            raise KeyError(f"No series {label!r} was fitted.")
        single = self._twin(_converter_store_y={}, _failures={})
        single._units, single._index_names = {(): self._units[key]}, self._index_names[-1:]
        single._y_metadata = self._y_metadata | {"mtype": "pd.DataFrame", "scitype": "Series"}
        single._find_cutoff()
        return single

    def _only_series(self, member: str) -> list[Unit]:
        self.check_is_fitted()
        if not self._is_single:
            raise ValueError(f"On a panel, pick a series first: get_series(label).{member}.")
        return self._units[()]

    def history(self) -> Any:
        """All of y seen so far, on its time grid, from the first observed value."""
        return self._as_y(self._over_units(self._history))

    def _history(self, key: Key, unit: Unit) -> pd.DataFrame:
        return pd.DataFrame(unit.series.past().y, unit.labels(), unit.series.columns)

    def states(self, kind: str = "smoothed") -> pd.DataFrame:
        """The mean and variance of each state at each time.

        Parameters
        ----------
        kind : {"smoothed", "filtered", "predicted"}
            Given all the data, the data up to each time, or the data before it.

        Returns
        -------
        pd.DataFrame
            ``["mean"]`` and ``["var"]`` each have a column for each state.
        """
        checks.option("kind", kind, STATE_KINDS)

        def frame(key: Key, unit: Unit) -> pd.DataFrame:
            names, mean, variance = unit.fit.states(unit.series.past(), kind)
            names = [self._named(unit, name) for name in names]
            columns = pd.MultiIndex.from_product([["mean", "var"], names])
            return pd.DataFrame(np.hstack([mean, variance]), unit.labels(), columns)

        states = self._over_units(frame)
        return states.iloc[:, np.argsort(states.columns.get_level_values(0), kind="stable")]

    def sample_states(self, n_samples: int = 1000, random_state: Any = None) -> Any:
        """Joint draws of the smoothed path.

        Returns
        -------
        np.ndarray
            Samples by time by states, as in ``states``. On a panel, a dict of these by series.
        """
        streams, results = self._streams(random_state), {}
        self.check_is_fitted()
        size = sum(len(u.series) * u.fit.state_count() for own in self._units.values() for u in own)
        count = check_samples(n_samples, size)
        for key, units in self._units.items():
            parts = [
                unit.fit.sample_states(unit.series.past(), count, next(streams)) for unit in units
            ]
            longest = max(part.shape[1] for part in parts)
            padding = [((0, 0), (longest - part.shape[1], 0), (0, 0)) for part in parts]
            padded = [
                np.pad(*pair, constant_values=np.nan) for pair in zip(parts, padding, strict=True)
            ]
            results[panel.public_key(key)] = np.concatenate(padded, axis=2)
        return results[()] if self._is_single else results

    def sample_paths(
        self, fh: Any = None, X: Any = None, n_samples: int = 1000, random_state: Any = None
    ) -> pd.DataFrame:
        """Joint draws of the future, for sums over a lead time and running maxima.

        Returns
        -------
        pd.DataFrame
            Indexed by (sample, time), with a panel's levels in between.
        """
        requests, streams = self._horizon_requests(fh, X), self._streams(random_state)
        blocks, labels = [], []
        for units, horizon, regressors in requests.values():
            columns = []
            for unit in units:
                unit, steps, own = unit.locate(horizon)
                if steps[0] <= unit.series.last:
                    raise ValueError(f"sample_paths needs future times, but fh includes {own[0]}.")
                future = unit.series.future(steps, regressors)
                count = check_samples(n_samples, len(future.y) * len(self._columns) * len(requests))
                columns.append(
                    unit.fit.sample_paths(future, count, next(streams))[:, steps - future.start]
                )
            blocks.append(np.concatenate(columns, axis=2))
            labels.append(own)
        index = panel.repeat_for_samples(
            panel.join(list(requests), labels, self._index_names), count
        )
        values = np.concatenate(blocks, axis=1).reshape(len(index), -1)
        return pd.DataFrame(values, index, self._get_varnames())

    def predict_components(
        self, fh: Any = None, X: Any = None, coverage: float = 0.9
    ) -> pd.DataFrame:
        """The trend, seasonal and regression parts, past or future, given all the data seen.

        The parts are on the scale where they add up: after any transform or link.

        Returns
        -------
        pd.DataFrame
            Columns are (component, "mean" or "lower" or "upper").
        """
        levels = 0.5 + checks.number("coverage", coverage, 0, 1) * np.array([-0.5, 0.5])
        requests = self._horizon_requests(fh, X)

        def frame(key: Key, unit: Unit) -> pd.DataFrame:
            _, horizon, regressors = requests[key]
            unit, steps, labels = unit.locate(horizon)
            columns, parts = unit.series.columns, {}
            for name, cells in unit.components(steps, regressors, levels).items():
                table = cells.reshape(len(steps), -1, 3)
                for j, column in enumerate(columns):
                    label = name if len(self._columns) == 1 else f"{name}[{column}]"
                    for k, statistic in enumerate(("mean", "lower", "upper")):
                        parts[label, statistic] = table[:, j, k]
            return pd.DataFrame(parts, labels)

        return self._over_units(frame)

    def residuals(self, kind: str = "quantile") -> Any:
        """One-step residuals, NaN where y is missing.

        Parameters
        ----------
        kind : {"quantile", "pearson", "deviance"}
            Quantile residuals are standard normal under a right model, whatever its law. They
            are randomised where the law has mass.
        """
        checks.option("kind", kind, ("quantile", "pearson", "deviance"))
        streams = self._streams()

        def frame(key: Key, unit: Unit) -> pd.DataFrame:
            return pd.DataFrame(
                _residuals(unit, kind, next(streams)), unit.labels(), unit.series.columns
            )

        return self._as_y(self._over_units(frame))

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """``y`` less its prediction. With no ``y``, the one-step errors of all the data seen.

        An array is read from step zero on, or at the last horizon if it is as long.
        """
        self.check_is_fitted()
        if isinstance(y, np.ndarray) and self._fh is not None and len(self._fh) == len(y):
            return super().predict_residuals(y, X)
        actual = (
            self._over_units(self._history)
            if y is None
            else convert_to(y, self.get_tag("y_inner_mtype"))
        )
        actual = self._like_fit(actual)
        if y is not None:
            actual = pd.DataFrame(self._values(actual), actual.index, actual.columns)
        regressors = self._split_X(self._check_X(X)[0])
        rows = panel.split(actual.index, np.arange(len(actual)))
        unknown = [key for key in rows if key not in self._units]
        if unknown:
            raise ValueError(f"No series {panel.public_key(unknown[0])!r} was fitted.")
        requests = {
            k: (self._units[k], Horizon(r.labels, False), regressors.get(k))
            for k, r in rows.items()
        }
        predicted = self._table(requests, self._point_forecast(), actual.columns)
        errors = (
            actual
            - predicted.to_numpy()[np.argsort(np.concatenate([r.values for r in rows.values()]))]
        )
        if y is None:
            return self._as_y(errors)
        if isinstance(y, np.ndarray) and y.ndim < 3:
            return errors.to_numpy().reshape(y.shape)
        return errors.iloc[:, 0].rename(y.name) if isinstance(y, pd.Series) else errors

    def _get_fitted_params(self) -> Plain:
        tables: dict[Key, Plain] = {}
        for key, units in self._units.items():
            values = [unit.fit.log_likelihood(unit.series.past()) for unit in units]
            tables[key] = {"log_likelihood": sum(values)}
            for unit in units:
                tables[key] |= {self._named(unit, k): v for k, v in unit.fit.parameters().items()}
        if self._is_single:
            return tables[()]
        frame = pd.DataFrame(
            list(tables.values()), panel.key_index(list(tables), self._index_names)
        )
        return dict(frame.items())

    def summary(self) -> Summary:
        """Estimates with 95% intervals, information criteria, and diagnostics, as text or HTML."""
        streams, sections = self._streams(), {}
        self.check_is_fitted()
        for key, units in self._units.items():
            for unit in units:
                report = unit.fit.report(unit.series.past())
                checked: Plain = {}
                residuals = _residuals(unit, "quantile", next(streams))
                for column, own in zip(unit.series.columns, residuals.T, strict=True):
                    suffix = f"[{column}]" if residuals.shape[1] > 1 else ""
                    checked |= {f"residual {k}{suffix}": v for k, v in residual_checks(own).items()}
                label = key + tuple(unit.series.columns if len(units) > 1 else ())
                sections[label] = report._replace(statistics=report.statistics | checked)
        return Summary(type(self).__name__, sections)

    def _parameter_draws(self, member: str) -> dict[str, Array]:
        units = self._only_series(member)
        draws = {self._named(u, name): v for u in units for name, v in u.fit.chains().items()}
        if not draws:
            raise ValueError("Every parameter is fixed, so there are no draws.")
        chains, count = np.min([values.shape for values in draws.values()], axis=0)
        return {name: values[:chains, :count] for name, values in draws.items()}

    def to_arviz(self) -> Any:
        """The parameter draws, equally weighted, as ArviZ's container.

        Under ``"mle"`` they come from the normal approximation to the estimate's error.
        """
        draws, arviz = self._parameter_draws("to_arviz()"), require_extra("arviz", "arviz")
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=draws)
        return arviz.from_dict({"posterior": draws})
