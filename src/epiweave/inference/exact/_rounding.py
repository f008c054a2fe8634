"""How finely the values were written down, judged from their digits."""

from dataclasses import dataclass

import numpy as np

from epiweave._types import Floats

_INSPECTED = 256  # a judgement: values, spread over the outbreak
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and fall in step with no row length
_MOST_DIGITS = 14  # with more, any double is near a decimal
_PARSING_ERROR = 4 * np.finfo(float).eps  # relative; fast CSV parsers miss the last bit or two
# Fewer distinct values than this are a round starting state rather than a sign of rounding.
_FEWEST_DISTINCT = 4
_UNIFORM_DEVIATION = 12**-0.5


@dataclass(frozen=True)
class Rounding:
    """The spacing of the values that could be written: fixed, or relative to the value."""

    absolute: float | Floats = 0.0  # one for all nodes, or one a node
    relative: float = 0.0

    def deviation(self, level: Floats) -> Floats:
        """Return the standard deviation of the rounding error of values near `level`."""
        return _UNIFORM_DEVIATION * np.maximum(self.absolute, self.relative * level)


def detect_rounding(outbreak: Floats, population: Floats | None = None) -> Rounding:
    """Recognise whole counts, a number of decimals or significant digits, or single precision.

    >>> thirds = np.arange(1, 13).reshape(6, 2) / 39
    >>> detect_rounding(thirds), detect_rounding(thirds.round(6)).absolute
    (Rounding(absolute=0.0, relative=0.0), 1e-06)
    """
    picks = (np.arange(1, _INSPECTED + 1) * _GOLDEN % 1 * outbreak.size).astype(np.intp)
    times, nodes = np.unravel_index(picks, outbreak.shape)
    values = np.asarray(outbreak[times, nodes], dtype=float)
    telling = (values > 1e-250) & (values < 1)
    values, nodes = values[telling], nodes[telling]
    if len(np.unique(values)) < _FEWEST_DISTINCT:
        return Rounding()
    if population is not None:
        counted = _rounding_of(values * population[nodes])
        if counted.absolute or counted.relative:
            return Rounding(counted.absolute / population, counted.relative)
    return _rounding_of(values)


def _rounding_of(values: Floats) -> Rounding:
    decades = 10 ** np.ceil(np.log10(values))
    significant = _digits(values / decades)
    if significant is None:
        single = (values.astype(np.float32) == values).all()
        return Rounding(relative=float(np.finfo(np.float32).eps) if single else 0.0)
    # Decimals leave the small values with fewer digits than the large ones.
    decimals = _digits(values / decades.max())
    if decimals is not None and decimals <= significant:
        return Rounding(absolute=float(f"{decades.max() * 10.0**-decimals:.0e}"))
    # The spacing is 1 to 10 times 10**-digits of the value; this is its root mean square.
    return Rounding(relative=5 * 10.0**-significant)


def _digits(values: Floats) -> int | None:
    """Return the fewest decimals that write all the values, which lie within (0, 1]."""
    scaled = values * 10.0 ** np.arange(_MOST_DIGITS + 1)[:, None]
    written = (np.abs(scaled - np.rint(scaled)) <= _PARSING_ERROR * scaled).all(axis=1)
    return int(written.argmax()) if written.any() else None
