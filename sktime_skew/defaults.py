"""The tuned constants of the automatic and warped forecasters.

``examples/benchmarks/tune.py`` searches for better values, and the manual's tables are made from
this file. They have one way in: a forecaster hands its ``_defaults`` to the specs that it makes. A
fit keeps the constants that its filter needs, so a change here never moves a saved forecast.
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
Ramp = tuple[
    float, float
]  # a feature counts not at all at the first value, and in full at the second
LogNormal = tuple[float, float]  # a median, and the sd of the log


def tuned(value: Any, meaning: str, unit: str, data: str) -> Any:
    return field(default=value, metadata={"meaning": meaning, "unit": unit, "tuned on": data})


class Form(NamedTuple):
    """A linear model, given by its priors. Each sd is a median, in the series' step sizes."""

    name: str
    log_prior: float
    noise: float
    level: float
    season: float
    start_season: float
    discount: float  # the mean of the scale's discount factor
    slope: float = 0.0  # zero for no slope
    start_slope: float = 0.0
    damping: float = 1.0  # the mean; one fixes it
    autoregression: float = 0.0  # zero for no AR(1) deviation


# They complement one another: a single prior wide enough for all of them forecasts M3 worse.
FORMS = (
    Form("level", -0.549, 1.0, 0.06, 0.12, 1.8, 0.953),
    Form("random walk", 0.0703, 0.057, 6.3, 0.14, 12.0, 0.99),
    Form("constant level", -1.86, 1.4, 0.0025, 0.00077, 3.4, 0.819),
    Form("steady drift", 2.08, 0.042, 0.49, 0.56, 3.8, 0.603, 0.0044, 1.3),
    Form("straight line", 1.69, 0.24, 0.041, 0.047, 3.6, 0.984, 0.00062, 0.17),
    Form("damped trend", -1.16, 0.079, 0.64, 0.22, 16.0, 0.73, 0.31, 0.56, 0.856),
    Form("slowly damped trend", 1.03, 0.11, 1.5, 0.072, 2.1, 0.983, 0.27, 0.33, 0.734),
    Form("mean reversion", 1.43, 1.1, 0.07, 0.0052, 2.5, 0.717, 0.0011, 0.32, 0.982, 2.5),
)


@dataclass(frozen=True, eq=False)
class Defaults:
    forms: tuple[Form, ...] = FORMS

    # The linear models.
    draws: int = tuned(24, "Draws from each linear form's prior", "draws", COST)
    carried: int = tuned(32, "Linear draws that a forecast averages", "draws", COST)
    noise_width: float = tuned(1.7, "Prior width of the noise, level and season", "log sd", M3)
    slope_width: float = tuned(
        0.74, "Prior width of the slope and the autoregression", "log sd", M3
    )
    season_width: float = tuned(1.4, "Prior width of the first season's size", "log sd", M3)
    memory_width: float = tuned(2.3, "Prior width of damping, discount and AR", "logit sd", M3)
    ar_coefficient: float = tuned(0.33, "Typical AR(1) coefficient", "", M3)
    start_level: float = tuned(20.0, "The first level's sd", "step sizes", M3)
    scale_shape: float = tuned(0.12, "Shape of the scale's gamma prior", "", M3)
    temper: float = tuned(0.49, "Power on the likelihood among one form's draws", "", M3)
    knee: float = tuned(2.0, "Where the root and the log turn straight", "largest values", M3)
    season_odds: float = tuned(2.4, "Prior for a season", "log odds", M3)
    unproven_season_odds: float = tuned(
        5.0, "For an unproven season if stated, else against", "log odds", SIMULATED
    )
    proven_season: Ramp = tuned(
        (1.4, 2.2), "Cycles that can prove or refute a season", "cycles", SIMULATED
    )
    root_odds: float = tuned(1.7, "Prior for the square-root scale", "log odds", M3)
    level_log_odds: float = tuned(2.2, "Prior for the log scale, with no trend", "log odds", M3)
    log_odds: float = tuned(
        -3.4, "Prior for the log scale, on which trends compound", "log odds", M3
    )

    # The backtest and the weights.
    sharpness: float = tuned(0.9, "How much a gap in the log loss counts", "", M3)
    decisiveness: float = tuned(3.4, "How much its square counts", "", M3)
    overlap: float = tuned(0.5, "Power on the number of origins, which overlap", "", M3)
    least_weight: float = tuned(0.04, "Taken off the weight of each warped model", "share", COST)
    fade: float = tuned(
        3.0, "How fast a family's prior falls as it suits less", "log odds", SIMULATED
    )
    least_with_effects: float = tuned(
        0.3, "Weight that models with the user's regressors keep", "share", SIMULATED
    )
    least_prior: float = tuned(-12.0, "Below this a family is not fitted", "log odds", COST)
    optimism: float = tuned(
        1.0, "Handicap of warped models, estimated on the backtest", "log odds", FIELD
    )

    # Where each family suits.
    long_for_warped: Ramp = tuned(
        (140, 260), "Length that calls for the warped DLM", "steps", FIELD
    )
    short_for_linear: Ramp = tuned((420, 200), "Length that prior draws can serve", "steps", FIELD)
    longest_period: int = tuned(24, "Longest season of a linear model", "steps", COST)
    coarse: Ramp = tuned((8.0, 2.0), "Mean step at which rounding matters", "whole numbers", FIELD)
    at_bound: Ramp = tuned((0.0, 0.1), "Values at the floor or the ceiling", "share", PARTS)
    cycle_odds: float = tuned(-2.0, "Prior for a cycle of no fixed length", "log odds", SIMULATED)
    working_days: Ramp = tuned(
        (3.0, 4.5), "Sign that the working days of a month matter", "t statistic", SIMULATED
    )
    short_for_pooling: Ramp = tuned(
        (300, 150), "Length that gains from other series", "steps", FIELD
    )
    cycles_for_pooling: Ramp = tuned((6.0, 3.0), "Cycles of a season that do", "cycles", FIELD)
    few_moves: Ramp = tuned(
        (16, 6), "Changes of a regressor, too few to show its effect", "changes", SIMULATED
    )
    borrowing_odds: float = tuned(5.0, "Prior for borrowing such an effect", "log odds", SIMULATED)
    group_size: int = tuned(8, "Usual size of a group of like donors", "series", BOARDS)
    most_groups: int = tuned(24, "Groups of like donors", "groups", COST)
    group_odds: float = tuned(
        -2.0, "Prior for being like one group, and not all", "log odds", BOARDS
    )

    # The papers' models.
    paper_odds: float = tuned(
        6.0, "Prior for a paper's model on its own ground", "log odds", SIMULATED
    )
    long_for_volatility: Ramp = tuned(
        (80, 200), "Length that can show a drifting scale", "steps", SIMULATED
    )
    no_memory: Ramp = tuned(
        (0.2, 0.08), "Autocorrelation, beyond chance, of a series with no level", "", SIMULATED
    )
    clustering: Ramp = tuned(
        (1.0, 4.0), "Sign that large values come in spells", "z statistic", SIMULATED
    )
    rare: Ramp = tuned(
        (0.1, 0.04), "Steps with an event, where events are rare", "share", SIMULATED
    )
    singly: Ramp = tuned((0.5, 0.75), "Events that come alone", "share", SIMULATED)

    # The intermittent model, on the latent scale of the square root.
    zeros: Ramp = tuned((0.0, 0.4), "Zeros that suit the intermittent model", "share", PARTS)
    short_for_intermittent: Ramp = tuned(
        (100, 45), "Length that cannot show its own pattern", "steps", PARTS
    )
    intermittent_odds: float = tuned(3.0, "Prior for the intermittent model", "log odds", PARTS)
    baseline: tuple[float, float] = tuned(
        (-1.15, 0.15), "Its lasting level and that level's sd", "noise sds", PARTS
    )
    sales_noise: LogNormal = tuned((0.85, 0.2), "Its noise", "noise sds", PARTS)
    spell_sd: LogNormal = tuned((0.55, 0.3), "Size of a spell of demand", "noise sds", PARTS)
    spell_time: LogNormal = tuned((40.0, 0.3), "Length of a spell of demand", "steps", PARTS)

    # The warped DLM. Its unit is the series' change over the usual horizon.
    noise_sd: LogNormal = tuned((0.5, 1.3), "Observation noise", "units", FIELD)
    level_sd: LogNormal = tuned((0.3, 1.3), "The level's change over the horizon", "units", FIELD)
    slope_sd: LogNormal = tuned((0.04, 1.4), "The slope's effect over the horizon", "units", FIELD)
    start_slope: float = tuned(0.2, "The first slope's effect over the horizon", "units", FIELD)
    drifting_slope: tuple[float, float] = tuned(
        (0.12, 1.3), "Added to those two by a steady drift", "units", FIELD
    )
    damping_time: float = tuned(1 / 0.55, "How long a slope lasts", "horizons", FIELD)
    fast_sd: LogNormal = tuned((0.45, 1.2), "The fast deviation", "units", FIELD)
    fast_time: float = tuned(0.1, "How long it lasts", "horizons", FIELD)
    slow_sd: LogNormal = tuned((0.35, 1.2), "The slow deviation", "units", FIELD)
    slow_time: float = tuned(1.5, "How long it lasts", "horizons", FIELD)
    strength_sd: LogNormal = tuned(
        (0.5, 1.2), "A passing change in a season's strength", "units", FIELD
    )
    cycle_sd: LogNormal = tuned((0.8, 1.0), "A stochastic cycle", "units", SIMULATED)
    wave_sd: LogNormal = tuned((0.6, 1.2), "The first harmonic of the year", "units", FIELD)
    curve_sd: LogNormal = tuned((0.4, 1.2), "A bend in a regressor's effect", "units", FIELD)
    profile_drift: LogNormal = tuned(
        (0.04, 1.2), "A season's change over the horizon", "units", FIELD
    )
    longer_profile: float = tuned(
        0.4, "A longer season's size, beside the one before", "share", FIELD
    )
    week_sd: LogNormal = tuned((0.15, 1.2), "A week that stands out each year", "units", FIELD)
    day_sd: LogNormal = tuned((0.1, 1.0), "A day that stands out each year", "units", FIELD)
    scale_gain: LogNormal = tuned((0.015, 1.0), "How far one error moves the log scale", "", FIELD)
    far_error: float = tuned(3.0, "Past this an error's score grows as a log", "sds", FIELD)
    recurs: tuple[float, float] = tuned(
        (0.3, 0.1),
        "That a far error recurs: in a week, and on a day",
        "chance",
        FIELD,
    )
    phase_prior: float = tuned(12.0, "Prior weight of an even error size", "errors a phase", FIELD)
    shape_prior: float = tuned(80.0, "Prior weight of normal errors", "origins", FIELD)
    origins: int = tuned(350, "Fewest origins of a long series' backtest", "origins", COST)
    half_life: float = tuned(0.6, "Age at which an origin counts half", "lengths", FIELD)

    warp_memory: float = tuned(12.0, "Half-life of a value in hourly normal scores", "days", BOARDS)
    asinh_memory: float = tuned(4.0, "Values that centre an hourly asinh", "half-lives", BOARDS)
    asinh_scale: tuple[float, float] = tuned(
        (1.5, 0.05), "Its straight part", "median deviations, plus sds", BOARDS
    )

    # The design. A block's odds are those of its being there at all.
    line_odds: float = tuned(1.0, "Prior for a lone regressor's line", "log odds", SIMULATED)
    refinement_odds: float = tuned(
        -3.5, "For a curve, a delay or an interaction", "log odds", FIELD
    )
    calendar_odds: float = tuned(-5.0, "For an effect that only the dates imply", "log odds", FIELD)
    clock_odds: float = tuned(
        5.0, "That a season keeps to the clock, and not the sun", "log odds", SIMULATED
    )
    stated_odds: float = tuned(2.0, "For a block that the user asked for", "log odds", SIMULATED)
    few_rows_odds: float = tuned(
        20.0, "Taken off for a regressor that moves in one row", "log odds", FIELD
    )
    period_odds: float = tuned(
        25.0, "Evidence for a season that the index does not imply", "log odds", SIMULATED
    )
    period_share: float = tuned(
        0.25, "Least part of the whitened variance that it has", "share", SIMULATED
    )
    bend_doubt: float = tuned(
        0.05,
        "Sd of a straight effect one range past those seen",
        "its effect over the range",
        SIMULATED,
    )
    wander_odds: float = tuned(1.5, "Taken off for a regressor that drifts", "log odds", FIELD)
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
    design_rounds: int = tuned(2, "Turns of estimating the filter and the blocks", "turns", COST)
    least_design_odds: float = tuned(
        0.5, "The best block's odds, for a design of dates alone", "log odds", COST
    )
    design_handicap: float = tuned(
        2.5, "Taken off the best block's odds, for the design's", "log odds", FIELD
    )
    idle_design_odds: float = tuned(1.0, "Against a design that found nothing", "log odds", FIELD)
    most_design_odds: float = tuned(
        6.0, "The most that a design gains before the backtest", "log odds", FIELD
    )

    # The correction from the recent past.
    correction_ridge: float = tuned(4.0, "Prior precision of its coefficients", "origins", FIELD)
    correction_caution: float = tuned(
        0.5, "Taken off its cross-validated slope", "standard errors", FIELD
    )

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
    search_growth: float = tuned(
        1.1, "Growth after which an update chooses the models again", "lengths", COST
    )
    stale_growth: float = tuned(
        2.0, "Growth by updates that brings a warning to refit", "lengths", SIMULATED
    )

    # The errors of the linear models, and a warped model whose level stands still.
    skew_threshold: float = tuned(3.0, "Squared standard errors taken off a skewness", "", M3)
    still_odds: float = tuned(
        1.5, "Prior for a level that stands still, if it fits as well", "log odds", FIELD
    )

    # The self-check.
    fewest_origins: int = tuned(15, "Origins that it needs", "origins", SIMULATED)
    worse_than_naive: float = tuned(1.2, "Error that brings a warning", "naive errors", FIELD)
    least_coverage: float = tuned(0.68, "Coverage of 90% intervals that brings one", "share", FIELD)


DEFAULTS = Defaults()


def not_saved() -> Any:
    """The field by which a record is given the defaults. Opened from a file, it has today's."""
    return field(default=DEFAULTS, metadata=UNSAVED)


def ramp(value: float, ends: Ramp) -> float:
    """From zero at the first end to one at the second."""
    return min(max((value - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)
