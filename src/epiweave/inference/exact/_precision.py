"""Whether data are precise enough, and true enough to the model, to be solved as equations."""

from collections.abc import Sequence

from epiweave._errors import InputError
from epiweave._types import Floats
from epiweave.inference.exact._reduce import EXPLAINED, Reduction, reduce_outbreaks

# Judgements.
_COARSEST_ROUNDING = 2e-3  # of a typical value; coarser, and noise can hide in the rounding
_LARGEST_UNEXPLAINED = 1e-7  # of a typical value; errors that the digits do not account for


def is_clean(outbreaks: Sequence[Floats]) -> bool:
    """Tell whether the first outbreak is a noiseless or merely rounded run of the model."""
    try:
        return is_precise(reduce_outbreaks([outbreaks[0]]))
    except InputError:
        return False


def is_precise(reduction: Reduction) -> bool:
    """Tell whether some undirected network fits the data to within a fine rounding."""
    explained = reduction.misfit <= EXPLAINED
    return reduction.precision <= (_COARSEST_ROUNDING if explained else _LARGEST_UNEXPLAINED)
