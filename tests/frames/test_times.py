"""Times that are written as something else, lie on an odd grid, or are absent."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sktime_skew as ss

DAYS = pd.date_range("2022-01-03", periods=900)
AHEAD = np.arange(1, 15)


def noise(index, level=50.0):
    return pd.Series(np.random.default_rng(0).normal(level, 1, len(index)), index)


def plain(**given):
    return ss.GaussianDLM(trend="level", sp=1, ar_order=0, inference="mle", **given)


def weeks_as_integers(dates):
    iso = dates.isocalendar()
    return pd.Index(100 * iso["year"].astype(int) + iso["week"].astype(int))


WRITINGS = {
    "months": ("MS", lambda t: t.strftime("%Y%m").astype(int)),
    "quarters": ("QS", lambda t: (100 * t.year + t.quarter).astype(int)),
    "weeks": ("W-MON", weeks_as_integers),
    "days": ("D", lambda t: t.strftime("%Y%m%d").astype(int)),
    "Berlin's midnights": ("D", lambda t: t.tz_localize("Europe/Berlin").tz_convert("UTC")),
    "Sydney's, with no zone": ("D", lambda t: t.tz_localize("Australia/Sydney").tz_convert(None)),
}


@pytest.mark.parametrize(("freq", "write"), WRITINGS.values(), ids=WRITINGS)
def test_written_dates_are_forecast_as_the_dates_and_labelled_as_they_came(freq, write):
    dates = pd.date_range("2019-01-01" if freq != "D" else "2023-09-01", periods=220, freq=freq)
    labels = pd.Index(list(write(dates)))
    y = noise(dates[:206]) + 5 * np.sin(dates[:206].month + dates[:206].dayofweek * (freq == "D"))
    model = ss.AutoSkewForecaster(holidays="DE")
    expected = model.clone().fit(y[:200]).update(y[200:], update_params=False)
    written = y.set_axis(labels[:206])
    found = model.clone().fit(written.iloc[:200]).update(written.iloc[200:], update_params=False)
    assert found.predict(AHEAD).index.tolist() == labels[206:].tolist()
    assert_allclose(found.predict_interval(AHEAD), expected.predict_interval(AHEAD), rtol=1e-6)


def test_a_counter_is_no_date():
    assert (
        plain().fit(noise(pd.Index(np.arange(200_001, 200_100)))).predict([2]).index[0] == 200_101
    )


def retail_months():
    """The US retail calendar: 4-5-4 weeks, in years that end on the Saturday nearest to 31 January."""
    year = pd.offsets.FY5253(weekday=5, startingMonth=1, variation="nearest")
    ends = pd.date_range("2009-01-01", periods=17, freq=year)
    weeks = pd.to_timedelta(np.cumsum([4, 5, 4] * 4)[:-1], "W")
    return pd.DatetimeIndex(sorted([*ends[1:], *(t for end in ends[:-1] for t in end + weeks)]))


@pytest.mark.parametrize("span", [slice(3, 40), slice(5, 160)], ids=["no leap week", "leap weeks"])
def test_fiscal_months_have_a_season_of_twelve(span):
    months = retail_months()
    y = noise(months) + 20 * (np.arange(len(months)) % 12 == 10)
    ahead = y.iloc[span.stop :][: 7 if span.stop < 100 else 30]
    found = ss.AutoSkewForecaster().fit(y.iloc[span]).predict(np.arange(len(ahead)) + 1)
    assert found.index.tolist() == ahead.index.tolist()
    assert np.abs(found - ahead).max() < 5


def test_dates_with_only_long_gaps_are_uneven():
    rng = np.random.default_rng(0)
    y = pd.Series(
        rng.poisson(5, 60), DAYS[0] + pd.to_timedelta(rng.integers(20, 90, 60).cumsum(), "D")
    )
    clocked = y.set_axis(y.index + pd.to_timedelta(rng.integers(0, 60, 60), "s"))
    one, other = (ss.GammaBetaForecaster(discount=0.9).fit(each) for each in (y, clocked))
    assert_allclose(one.log_likelihood_, other.log_likelihood_, rtol=1e-4)
    with pytest.raises(ValueError, match="no regular grid"):
        plain().fit(y)


def test_other_steps_are_refused_only_where_they_would_mislead():
    with pytest.raises(ValueError, match=r"finer steps.*X.resample\('7D'\)"):
        plain().fit(noise(DAYS[::7]), noise(DAYS).to_frame())
    working = DAYS[DAYS.dayofweek < 5]
    plain().fit(noise(working), noise(DAYS).to_frame())
    daily = noise(DAYS[:500])
    with pytest.raises(ValueError, match="changes its frequency.*resample"):
        plain().fit(pd.concat([daily[:"2022"].resample("MS").sum(), daily["2023":]]))
    readings = pd.concat([daily[:"2022"].resample("MS").first(), daily["2023":]])
    assert abs(plain().fit(readings).predict([1]).item() - 50) < 1


@pytest.mark.parametrize("stray", ["2204-01-05", "1970-01-01"])
def test_one_stray_date_is_refused(stray):
    y = noise(DAYS[:100].insert(0, pd.Timestamp(stray)))
    with pytest.raises(ValueError, match=f"stray timestamp, {stray}"):
        plain().fit(y)
    fitted = plain().fit(y[1:])
    with pytest.raises(ValueError, match=f"stray timestamp, {stray}"):
        fitted.update(y[:1])


def sales(rates, seed=0):
    rng = np.random.default_rng(seed)
    parts = {k: pd.Series(rng.poisson(rate, 300), DAYS[:300]) for k, rate in enumerate(rates)}
    return pd.concat(parts, names=["item", "day"]).to_frame("sold").astype(float)


def from_first_sale(y):
    return y[y["sold"].groupby("item").cumsum() > 0]


def test_a_table_of_sales_with_no_zeros_is_forecast_as_if_it_had_them():
    y = sales([0.02, 0.1, 0.5, 2.0, 30.0])
    early = y.index.get_level_values("day") < DAYS[280]
    sold = (y["sold"] > 0).to_numpy()
    found = (
        ss.AutoSkewForecaster().fit(y[early & sold]).update(y[~early & sold], update_params=False)
    )
    expected = ss.AutoSkewForecaster().fit(from_first_sale(y[early]))
    expected.update(y[~early], update_params=False)
    pd.testing.assert_frame_equal(found.predict_table(AHEAD), expected.predict_table(AHEAD))
    assert "taken for a zero" in str(found.get_series(1).summary())


def test_a_new_item_gains_its_zeros_in_later_updates():
    y = sales([0.5] * 4)
    fitted = ss.AutoSkewForecaster().fit(y.query("sold > 0 and day < @DAYS[250]"))
    for days, rows in ((DAYS[250:251], {("new", DAYS[250]): 1}), (DAYS[251:260], {})):
        new = y[y.index.get_level_values("day").isin(days)]["sold"].loc[lambda v: v > 0]
        fitted.update(
            pd.Series(new.to_dict() | rows).rename_axis(y.index.names), update_params=False
        )
    assert fitted.get_series("new").history()["sold"].tolist() == [1] + [0] * 9


@pytest.mark.parametrize("rate", [1.0, 100.0])
def test_rows_that_are_absent_at_random_are_missing(rate):
    y = sales([rate]).loc[0, "sold"]
    lost = np.random.default_rng(1).random(300) < 0.3
    lost[[0, -1]] = False
    assert_array_equal(plain().fit(y[~lost]).history(), y.mask(lost))
    assert_array_equal(plain(absent="zero").fit(y[~lost]).history(), y.mask(lost, 0))
    assert plain(absent="missing").fit(y[y > 0]).history().min() > 0


def test_X_is_carried_into_the_days_with_no_row():
    y = sales([0.7]).loc[0, "sold"].loc[lambda v: v > 0]
    X = pd.DataFrame(
        {"price": np.where(y.index < DAYS[150], 2.0, 3.0), "deal": y.index.day == 3}, y.index
    )
    whole = X.reindex(pd.date_range(*y.index[[0, -1]]))
    whole = whole.assign(price=whole["price"].ffill(), deal=whole["deal"].eq(True))
    expected = plain().fit(y.reindex(whole.index, fill_value=0), whole)
    assert_allclose(plain().fit(y, X).log_likelihood_, expected.log_likelihood_)


def test_a_series_leaves_the_calendar_of_its_panel_only_if_its_rows_plainly_do():
    open_days = DAYS[:140][DAYS[:140].dayofweek != 5]
    rows = dict.fromkeys("abc", open_days) | {
        "short": open_days[-4:],
        "slow": open_days[[3, 9, 21, 45, 51, 90, -1]],
        "weekdays": open_days[open_days.dayofweek < 5],
        "every day": DAYS[:140],
    }
    y = pd.concat({key: noise(days) for key, days in rows.items()}).to_frame()
    with pytest.warns(UserWarning, match="end at different times"):
        days = plain().fit(y).predict(AHEAD).index.to_frame()
    found = days[1].dt.dayofweek.groupby(days[0]).agg(lambda days: set(range(7)) - set(days))
    assert found.to_dict() == dict.fromkeys(rows, {5}) | {"weekdays": {5, 6}, "every day": set()}


def test_offsets_in_whole_hours_are_read_across_a_change_of_the_clock():
    hours = pd.date_range("2023-03-25", periods=60, freq="h", tz="Europe/Berlin")
    y = pd.Series(np.arange(60.0) % 7, [str(hour)[:-3] for hour in hours])
    assert ss.GaussianDLM().fit(y).predict([1]).index[0] == hours[-1] + pd.Timedelta(hours=1)


def test_quarters_of_five_digits_go_on_into_the_next_year():
    y = pd.Series(
        np.arange(12.0) % 5, [10 * year + q for year in (2021, 2022, 2023) for q in (1, 2, 3, 4)]
    )
    assert ss.GaussianDLM().fit(y).predict([1, 2]).index.tolist() == [20241, 20242]


def test_a_key_that_changes_its_type_is_refused():
    y = pd.concat({17: pd.Series(np.arange(12.0) % 5)}, names=["shop", "week"]).to_frame()
    with pytest.raises(ValueError, match="'17', where the fit had 17"):
        ss.GaussianDLM().fit(y[:10]).update(y[10:].rename(index=str, level="shop"))
