from ._blocks import sparsest_first
from ._equations import (
    ENOUGH_COMPLETE,
    SPLINE_DEGREE,
    Averages,
    average,
    average_steps,
    completed,
    interpolated,
    terms,
)
from ._pursuit import typical_link
from ._rates import TOLERANCE, RateRegression
from ._reduce import (
    NoUsableStep,
    Reduction,
    is_clean,
    is_precise,
    reduce_averages,
    reduce_outbreaks,
)
from ._refit import refit
from ._rounding import Rounding, detect_rounding
from ._solve import attempt_exact, rates_of_network, search_deadline, solve_exact
from ._system import ReducedSystem, fastest_rate, relative_precision, whitened
from ._verdict import (
    MORE_DATA,
    RATE_PRECISION,
    ROUGH_RATES,
    Answer,
    as_guesses,
    chosen,
    conclude,
    last_state,
)
from ._verifier import Verifier

__all__ = [
    "ENOUGH_COMPLETE",
    "MORE_DATA",
    "RATE_PRECISION",
    "ROUGH_RATES",
    "SPLINE_DEGREE",
    "TOLERANCE",
    "Answer",
    "Averages",
    "NoUsableStep",
    "RateRegression",
    "ReducedSystem",
    "Reduction",
    "Rounding",
    "Verifier",
    "as_guesses",
    "attempt_exact",
    "average",
    "average_steps",
    "chosen",
    "completed",
    "conclude",
    "detect_rounding",
    "fastest_rate",
    "interpolated",
    "is_clean",
    "is_precise",
    "last_state",
    "rates_of_network",
    "reduce_averages",
    "reduce_outbreaks",
    "refit",
    "relative_precision",
    "search_deadline",
    "solve_exact",
    "sparsest_first",
    "terms",
    "typical_link",
    "whitened",
]
