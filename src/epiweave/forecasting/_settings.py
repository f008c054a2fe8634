"""What the forecaster assumes. docs/method-forecast.md says how it was chosen."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ForecastSettings:
    """Lengths of time are in periods: weeks for daily data, and otherwise samples."""

    # Large counts matter most on the natural scale, and all alike on the log scale. Weighing by
    # this power of the count serves both.
    importance: float = 0.3
    memory: float = 52.0  # the half-life of a past error

    # A member's weight before any evidence, and how many past origins that prior is worth. The
    # pooled regression has half of its own after `pooled_history`. A signal starts from none.
    renewal_weight: float = 0.3
    pooled_weight: float = 0.4
    pooled_history: float = 40.0
    weight_evidence: float = 4.0
    regional_evidence: float = 2.0  # in the regions' departures, over that in what they share
    unfamiliar: float = 1.5  # a region's deviation, over its usual one, beyond which weights fade
    unfamiliar_move: tuple[int, float] = (6, 3.0)  # the same, for its change over so long
    spread_evidence: float = 10.0  # that the trained member's intervals are right
    correlation: tuple[float, float] = (0.5, 3.0)  # of regions' errors, and its evidence
    total_weight: float = 0.5  # of the total's own forecast, beside the sum of the regions'

    # A signal may lead by so much, and is scaled to the counts over a window of this length.
    longest_lead: int = 3
    scaling_window: int = 3

    # The pooled regression: the part of each time's mean error that is taken out, the evidence
    # that a predictor has no effect, and the mean absolute residuals at which one is cut off.
    shared_error: float = 0.8
    penalty: float = 0.5
    huber: float = 1.5

    # Holidays: the stiffness of the curve that they are bumps on, their width in samples, the total
    # that gives a bump half its weight, the size below which they fade, over that of a typical
    # bump, and the prior weight of their coming back.
    holiday_stiffness: float = 60.0
    holiday_width: float = 0.6
    holiday_count: float = 200.0
    holiday_floor: float = 0.4
    holiday_trust: float = 0.6
    least_years: float = 1.1  # of history, before a season is used

    # Deviations of a log: of a region without any report, and of a last report that was set aside
    # but may be real. Then the chance that a sudden fall to zero, which has lasted, goes on.
    unreported: float = 1.5
    set_aside: float = 0.5
    stays_zero: float = 0.8

    # Limits on time and memory, in samples, and in samples x regions.
    most_samples: int = 4000
    most_origins: int = 120
    most_origin_cells: int = 60_000
    most_cells: int = 600_000
    renewal_samples: int = 110
    renewal_cells: int = 100_000


SETTINGS = ForecastSettings()
