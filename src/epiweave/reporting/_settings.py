"""What is assumed of reporting. benchmarks/reporting.py and nowcast.py measure these choices."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class LadderSettings:
    """Times are in weeks, or in editions where those are further apart."""

    memory: float = 6.0  # the half-life of an edition's weight, and of its errors'
    drift_memory: float = 1.0  # the same, for the drift
    history: float = 26.0  # over which editions are compared
    prior_cases: float = 30.0  # the late cases that a factor needs to be half believed
    dispersion: float = 0.1  # of a count about its neighbours in time
    restated: float = 0.7  # an edition's changes count up to twice this quantile of all editions'
    corrected: float = 4.0  # and a region's, up to so many times the rate elsewhere
    age_width: float = 0.5  # in the log of the age, over which a factor is pooled
    first_error: float = 0.3  # of the log of late reports, before any has been seen


@dataclass(frozen=True, kw_only=True)
class ArtefactSettings:
    """Judgements, between what is found and what is wrongly set aside. Lengths are in samples."""

    # Zeros that stand for no report. Daily counts scatter widely, and batches hide by how much.
    daily_size: float = 3.0  # of the negative binomial
    largest_size: float = 10.0
    daily_false_alarm: float = 1e-3  # also of the test for a weekday pattern
    false_alarm: float = 1e-5
    weekday_evidence: float = 2 / 3  # seven weekdays give chance more runs to try
    level_days: int = 14
    longest_days: int = 28  # a longer run of zeros is believed
    longest_samples: int = 3
    gaps_remembered: int = 56
    falling: float = 0.6  # what follows a step down to this share continues a fall
    falling_days: float = 0.4  # the same, for last zeros after three days

    # Log odds that the next report makes up for a gap. Zeros among days mostly come from a running
    # total, which loses nothing, and a blank is mostly just missing.
    daily_zero_odds: float = 3.0
    blank_odds: float = -3.0
    change_cost: float = 2.0  # against treating a gap otherwise than the one just before
    longest_blank: int = 31
    catching_up_remembered: int = 84
    freedom: int = 4  # of the Student t steps of the log rate
    daily_drift: float = 0.04
    drift: float = 0.2

    # Outliers, in deviations and as ratios. A day wrongly set aside costs less than a week.
    daily_score: float = 3.5
    score: float = 5.0
    backlog_ratio: float = 2.5
    batch_ratio: float = 4.0
    short_ratio: float = 1.7

    # Weekdays, with half-lives in weeks.
    weekday_memory: float = 5.0
    largest_factor: float = 3.0
    least_factor: float = 0.03
    cluster: float = 3.0  # cases that tend to be reported together
    schedule_memory: float = 1.5  # two weeks in a row outweigh all before them, and one does not
    schedule_weeks: int = 4
    most_exceptions: float = 0.25  # of the reports, off a schedule that still counts as one

    # An incomplete end. The last value, and each before it, is short by a share and by deviations.
    yardstick: int = 120
    least_samples: int = 5
    last_share: float = 0.7
    first_share: float = 0.9
    own_scores: tuple[float, float] = (4.0, 2.0)
    shared_scores: tuple[float, float] = (2.5, 1.0)
    final_zeros: int = 3  # so many are no report at all or a real fall, but not a partial one
    trend_kept: float = 0.5  # in a shortfall; the fall of a week of days is kept in full

    # Right truncation of daily counts.
    truncation_days: int = 35
    truncation_odds: float = 3.0  # log odds against
    slope_drift: float = 0.012  # in a day: a growth rate changes by 0.03 in a week
    usual_delay: float = 2.0  # days: the mean of an exponential prior on the mean delay


ARTEFACTS = ArtefactSettings()
