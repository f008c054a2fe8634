from ._equations import completed, terms
from ._ledger import Ledger
from ._precision import is_clean, is_precise
from ._reduce import Reduction, reduce_outbreaks
from ._solve import rates_of_network, solve_exact
from ._verdict import Answer, conclude

__all__ = [
    "Answer",
    "Ledger",
    "Reduction",
    "completed",
    "conclude",
    "is_clean",
    "is_precise",
    "rates_of_network",
    "reduce_outbreaks",
    "solve_exact",
    "terms",
]
