import numpy as np
import pytest

import epiweave as ew

LEVELS = np.linspace(0.1, 0.2, 15).reshape(5, 3)
STATES = np.eye(3)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (LEVELS, {"method": "exact", "weighted": True}, "cannot honour unequal weights"),
        (LEVELS, {"method": "likelihood", "dynamics": "continuous"}, "cannot honour continuous"),
        (LEVELS, {"method": "nnls", "model": "sir"}, "cannot honour the SIR"),
        (LEVELS, {"method": "paper", "scheduler": "unused"}, "cannot honour a scheduler"),
        (LEVELS, {"dynamics": "continuous", "model": "sir"}, "No method can honour"),
        (LEVELS, {"network": 1 - STATES, "weighted": True}, "fixes the weights"),
        (LEVELS, {"dynamics": "individuals"}, "0 or 1"),
        (LEVELS, {"method": "nnls", "scheduler": 3}, "scheduler"),
        (STATES, {"dynamics": "individuals", "scheduler": "unused"}, "cannot honour a scheduler"),
        (STATES, {"dynamics": "individuals", "method": "exact"}, "cannot honour individuals"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(values, options, message):
    with pytest.raises(ew.InputError, match=message):
        ew.reconstruct(values, **options)
