"""The tuned constants of the forecasters' automatic choices.

``examples/benchmarks/tune.py`` judges a change to them. They have one way in: a forecaster hands
its ``_defaults`` to the specs that it makes. A fit keeps the constants that its filter needs, so a
change here never moves a saved forecast.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sktime_skew.records import UNSAVED

M3 = "M3"
PARTS = "car parts"
FIELD = "twenty collections of real series"
BOARDS = "fev-bench and GIFT-Eval"
SIMULATED = "simulated series"
COST = "set by its cost in time"


def tuned(value: Any, meaning: str, unit: str, data: str) -> Any:
    return field(default=value, metadata={"meaning": meaning, "unit": unit, "tuned on": data})


class Form(NamedTuple):
    """A linear model, given by its priors. Each sd is a median, over that of the noise and level together."""

    name: str
    log_prior: float
    signal: float  # the level's sd over the noise's
    slope: float = 0.0  # zero for no slope
    damping: float = 1.0  # the mean; one fixes it
    autoregression: float = 0.0  # zero for no AR(1) deviation


# They complement one another: a single prior wide enough for all of them forecasts M3 worse.
FORMS = (
    Form("level", 0.5, 0.06),
    Form("random walk", 0.0, 100.0),
    Form("constant level", -2.0, 0.002),
    Form("steady drift", 2.5, 10.0, 0.01),
    Form("straight line", 2.0, 0.2, 0.002),
    Form("damped trend", -1.5, 10.0, 0.5, 0.85),
    Form("slowly damped trend", 1.0, 10.0, 0.2, 0.75),
    Form("mean reversion", 1.5, 0.06, 0.001, 0.98, 3.0),
)


@dataclass(frozen=True, eq=False)
class Defaults:
    forms: tuple[Form, ...] = FORMS

    # The linear models. Their sds are measured as a form's are.
    draws: int = tuned(16, "Draws from each linear form's prior", "draws", COST)
    carried: int = tuned(24, "Linear draws that a forecast averages", "draws", COST)
    noise_width: float = tuned(1.6, "Prior width of the noise, level and season", "log sd", M3)
    slope_width: float = tuned(
        0.75, "Prior width of the slope and the autoregression", "log sd", M3
    )
    memory_width: float = tuned(2.3, "Prior width of damping, discount and AR", "logit sd", M3)
    season_change: float = tuned(0.1, "A season's change in a step", "sds", M3)
    first_season: float = tuned(4.0, "The first season's size", "sds", M3)
    first_slope: float = tuned(0.7, "The first slope's size", "sds", M3)
    discount: float = tuned(0.8, "Share of the errors' size that a step remembers", "fraction", M3)
    start_level: float = tuned(20.0, "The first level's sd", "sds", M3)
    scale_shape: float = tuned(0.12, "Shape of the scale's gamma prior", "", M3)
    temper: float = tuned(0.5, "Power on a linear model's likelihood", "", M3)
    knee: float = tuned(2.0, "Where the root and the log turn straight", "largest values", M3)
    slope_doubt: tuple[float, float] = tuned(
        (0.7, 1.3),
        "Sd of a change in the trend, and the most that it adds",
        "slopes, and sds",
        "M1 and M3",
    )
    season_odds: float = tuned(2.0, "Prior for a season", "log odds", M3)
    unproven_season: float = tuned(
        1.2, "Cycles that cannot prove or refute a season", "cycles", SIMULATED
    )
    curved_odds: float = tuned(
        2.0, "Prior for the root, or for the log with no trend", "log odds", M3
    )
    log_odds: float = tuned(
        -2.5, "Prior for the log scale, on which trends compound", "log odds", M3
    )
    skew_threshold: float = tuned(3.0, "Squared standard errors taken off a skewness", "", M3)

    # The backtest and the weights.
    origins: int = tuned(350, "Fewest origins of a long series' backtest", "origins", COST)
    half_life: float = tuned(0.6, "Age at which an origin counts half", "lengths", FIELD)
    sharpness: float = tuned(2.0, "How much a gap in the log loss counts", "", M3)
    least_weight: float = tuned(0.04, "Taken off the weight of each warped model", "fraction", COST)
    least_with_effects: float = tuned(
        0.3, "Weight that models with the user's regressors keep", "fraction", SIMULATED
    )
    least_prior: float = tuned(-12.0, "Below this a family is not fitted", "log odds", COST)
    fade: float = tuned(
        3.0, "How fast a family's prior falls as it suits less", "log odds", SIMULATED
    )
    strong_odds: float = tuned(6.0, "Prior for a model on its own ground", "log odds", SIMULATED)
    constant_odds: float = tuned(
        1.5, "Prior for a constant level, if it fits as well", "log odds", FIELD
    )
    muted_odds: tuple[tuple[str, float], ...] = tuned(
        (
            ("scale_gain", 2.0),
            ("wave_var", 0.0),
            ("recurring_var", 0.0),
            ("profile_drift", 0.0),
            ("fast_time", 1.5),
        ),
        "Prior for each of these being nothing",
        "log odds",
        SIMULATED,
    )
    cycle_odds: float = tuned(-3.0, "Prior for a cycle of no fixed length", "log odds", SIMULATED)

    # Where each family suits. Each is a limit for ``up_to``.
    short_for_linear: int = tuned(200, "Length that prior draws can serve", "steps", FIELD)
    longest_period: int = tuned(24, "Longest season of a linear model", "steps", COST)
    coarse: float = tuned(3.0, "Mean step at which rounding matters", "whole numbers", SIMULATED)
    working_days: float = tuned(
        2.5, "Sign of working days that chance could give", "t statistic", SIMULATED
    )
    short_for_pooling: int = tuned(150, "Length that gains from other series", "steps", FIELD)
    cycles_for_pooling: float = tuned(3.0, "Cycles of a season that do", "cycles", FIELD)
    few_moves: int = tuned(
        8, "Changes of a regressor, too few to show its effect", "changes", SIMULATED
    )
    short_for_volatility: int = tuned(
        90, "Length that cannot show a drifting scale", "steps", SIMULATED
    )
    no_memory: float = tuned(
        0.1, "Autocorrelation, beyond chance, of a series with no level", "", SIMULATED
    )
    clustering: float = tuned(
        1.7, "Sign of wild spells that chance could give", "z statistic", SIMULATED
    )
    rare: float = tuned(0.05, "Steps with an event, where events are rare", "fraction", SIMULATED)
    in_company: float = tuned(0.25, "Rare events that do not come alone", "fraction", SIMULATED)
    few_zeros: float = tuned(0.15, "Zeros too few for the intermittent model", "fraction", PARTS)
    many_zeros: float = tuned(
        0.25, "Zero amounts that a linear model can bear", "fraction", SIMULATED
    )
    short_for_intermittent: int = tuned(
        50, "Length that cannot show its own pattern", "steps", PARTS
    )

    # Pooling.
    group_size: int = tuned(8, "Usual size of a group of like donors", "series", BOARDS)
    most_groups: int = tuned(24, "Groups of like donors", "groups", COST)
    group_odds: float = tuned(
        -2.0, "Prior for being like one group, and not all", "log odds", BOARDS
    )

    # The intermittent model, on the latent scale of the square root. Each is a prior's median.
    baseline: float = tuned(-1.15, "Its lasting level", "noise sds", PARTS)
    sales_noise: float = tuned(0.85, "Its noise", "noise sds", PARTS)
    spell_sd: float = tuned(0.55, "Size of a spell of demand", "noise sds", PARTS)
    spell_time: float = tuned(40.0, "Length of a spell of demand", "steps", PARTS)
    spell_width: float = tuned(0.2, "Width of those four priors", "sd, or log sd", PARTS)

    # The warped DLM. Its unit is the series' change over the usual horizon.
    prior_width: float = tuned(1.2, "Width of the prior of each size", "log sd", FIELD)
    part_sd: float = tuned(
        0.4, "The noise, the level's change, a deviation or a wave", "units", FIELD
    )
    drift_sd: float = tuned(
        0.04, "The change of the slope or a season, over the horizon", "units", FIELD
    )
    start_slope: float = tuned(0.2, "The first slope's effect over the horizon", "units", FIELD)
    drifting_slope: tuple[float, float] = tuned(
        (0.12, 1.3), "Added by a steady drift to the slope's change and start", "units", FIELD
    )
    fast_time: float = tuned(0.1, "How long the fast deviation lasts", "horizons", FIELD)
    slow_time: float = tuned(1.5, "How long the slow one lasts, or a slope", "horizons", FIELD)
    recurring_sd: float = tuned(0.1, "A day or week that stands out each year", "units", FIELD)
    recurs: float = tuned(0.2, "That a far error recurs a year later", "chance", FIELD)
    scale_gain: float = tuned(0.015, "How far one error moves the log scale", "", FIELD)
    far_error: float = tuned(3.0, "Past this an error's score grows as a log", "sds", FIELD)
    phase_prior: float = tuned(12.0, "Prior weight of an even error size", "errors a phase", FIELD)
    shape_prior: float = tuned(80.0, "Prior weight of the model's own errors", "origins", FIELD)
    correction_ridge: float = tuned(4.0, "Prior precision of the correction", "origins", FIELD)
    warp_memory: float = tuned(12.0, "Half-life of a value in hourly normal scores", "days", BOARDS)
    asinh_memory: float = tuned(4.0, "Values that centre an hourly asinh", "half-lives", BOARDS)
    asinh_scale: tuple[float, float] = tuned(
        (1.5, 0.05), "Its straight part", "median deviations, plus sds", BOARDS
    )

    # The design. A block's odds are those of its being there at all.
    line_odds: float = tuned(1.0, "Prior for a lone regressor's line", "log odds", SIMULATED)
    refinement_odds: float = tuned(
        -4.0, "For a curve, delay, interaction or effect of the dates", "log odds", FIELD
    )
    stated_odds: float = tuned(2.0, "For a block that the user asked for", "log odds", SIMULATED)
    few_rows_odds: float = tuned(
        20.0, "Taken off for a regressor that moves in one row", "log odds", FIELD
    )
    wander_odds: float = tuned(1.5, "Taken off for a regressor that drifts", "log odds", FIELD)
    design_handicap: float = tuned(
        2.5, "Taken off the best block's odds, for the design's", "log odds", FIELD
    )
    most_design_odds: float = tuned(
        6.0, "The most that a design gains before the backtest", "log odds", FIELD
    )
    period_odds: float = tuned(
        25.0, "Evidence for a season that the index does not imply", "log odds", SIMULATED
    )
    period_fraction: float = tuned(
        0.25, "Least part of the whitened variance that it has", "fraction", SIMULATED
    )
    extrapolation_sd: float = tuned(
        0.05,
        "Sd of a straight effect one range past those seen",
        "its effect over the range",
        SIMULATED,
    )
    least_variance: float = tuned(
        16.0, "Least prior variance of a lone regressor's line", "estimates' variances", SIMULATED
    )
    most_correlation: float = tuned(
        0.3, "Of successive errors, as it counts against a block", "", FIELD
    )
    most_refined: tuple[int, int] = tuned(
        (12, 4),
        "Regressors that get more than a line: daily or slower, and finer",
        "regressors",
        COST,
    )

    most_refined_events: int = tuned(16, "Events that get more than their day", "events", COST)
    # Breaks.
    spikes: float = tuned(1.0, "Spikes in a series, beforehand", "spikes", SIMULATED)
    episodes: float = tuned(0.6, "Episodes in a series, beforehand", "episodes", SIMULATED)
    shifts: float = tuned(0.5, "Shifts in a series, beforehand", "shifts", SIMULATED)
    episode_decay: float = tuned(2.5, "Power by which longer episodes are rarer", "", SIMULATED)
    break_size: float = tuned(5.0, "The Cauchy scale of a break's size", "sds", SIMULATED)
    rough_gain: float = tuned(
        0.02, "How far one error moves the scale that a break is judged by", "", SIMULATED
    )
    sure: float = tuned(0.99, "From which the models are told of a break", "chance", M3)
    common: int = tuned(
        3, "Episodes and shifts of a size, past which they are usual", "breaks", FIELD
    )
    settled: float = tuned(
        0.8, "That a last jump lasts, from which it is a shift", "chance", SIMULATED
    )
    fewest_spikes: int = tuned(3, "Spikes on one side that will come again", "spikes", SIMULATED)
    search_limit: float = tuned(
        3.0, "The monitor's odds that start a search", "log odds", SIMULATED
    )
    alert_limit: float = tuned(5.0, "Those from which a change is listed", "log odds", SIMULATED)
    search_reach: int = tuned(
        100, "How far back an update can find a break, at least", "steps", COST
    )
    search_growth: float = tuned(
        1.1, "Growth after which an update chooses the models again", "lengths", COST
    )
    stale_growth: float = tuned(
        2.0, "Growth by updates that brings a warning to refit", "lengths", SIMULATED
    )

    # The structure of a single model.
    slope_odds: float = tuned(
        1.0, "Prior for a slope, since a bare level would hide the doubt about one", "log odds", M3
    )
    binary_slope_odds: float = tuned(
        -2.0, "The same for yes or no, where a slope ends in certainty", "log odds", FIELD
    )
    each_season_odds: float = tuned(-3.0, "Prior for each seasonal period", "log odds", M3)
    autoregression_odds: float = tuned(
        -2.0, "Prior for each order of autoregression", "log odds", M3
    )

    # The self-check.
    fewest_origins: int = tuned(15, "Origins that it needs", "origins", SIMULATED)
    worse_than_naive: float = tuned(1.2, "Error that brings a warning", "naive errors", FIELD)
    least_coverage: float = tuned(
        0.68, "Coverage of 90% intervals that brings one", "fraction", FIELD
    )


DEFAULTS = Defaults()


def not_saved() -> Any:
    """The field by which a record is given the defaults. Opened from a file, it has today's."""
    return field(default=DEFAULTS, metadata=UNSAVED)


def up_to(value: float, limit: float) -> float:
    """One up to the ``limit``, and falling from there to zero at twice that."""
    return min(max(2 - value / limit, 0.0), 1.0)
