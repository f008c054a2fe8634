"""How finely the values were written down, judged from their digits."""

from dataclasses import dataclass, replace

import numpy as np

from epiweave._types import Floats

_INSPECTED = 256  # a judgement: values, spread over the outbreak
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and fall in step with no row length
_PLAIN_DIGITS = 14  # with more, a double can be near a decimal by chance
_MOST_DIGITS = 20  # which only the faintest values can show
_CHANCE = 1e-9  # that values look rounded and are not
SINGLE = float(np.finfo(np.float32).eps)
_PARSING_ERROR = 4 * np.finfo(float).eps  # relative; fast CSV parsers miss the last bit or two
# Fewer distinct values than this are a round starting state rather than a sign of rounding.
_FEWEST_DISTINCT = 4
_UNIFORM_DEVIATION = 12**-0.5


@dataclass(frozen=True)
class Rounding:
    """The spacing of the values that could be written: fixed, or relative to the value."""

    absolute: float | Floats = 0.0  # one for all nodes, or one a node
    relative: float = 0.0
    in_steps: float = 0.0  # relative; of the arithmetic that made each sample from the last

    def deviation(self, level: Floats) -> Floats:
        """Return the standard deviation of the rounding error of values near `level`."""
        return _UNIFORM_DEVIATION * np.maximum(self.absolute, self.relative * level)


def detect_rounding(outbreak: Floats, population: Floats | None = None) -> Rounding:
    """Recognise whole counts, a number of decimals or significant digits, or single precision.

    >>> thirds = np.arange(1, 13).reshape(6, 2) / 39
    >>> detect_rounding(thirds) == Rounding(), detect_rounding(thirds.round(6)).absolute
    (True, 1e-06)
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
    values = np.unique(values)
    decades = 10 ** np.ceil(np.log10(values))
    significant, decimals = _digits(values / decades), _digits(values / decades.max())
    rounding, spacing = Rounding(), np.zeros(len(values))
    # Decimals leave the small values with fewer digits than the large ones.
    if decimals is not None and (significant is None or decimals <= significant):
        rounding = Rounding(absolute=float(f"{decades.max() * 10.0**-decimals:.0e}"))
        spacing += rounding.absolute
    elif significant is not None:
        # The spacing is 1 to 10 times 10**-digits of the value; this is its root mean square.
        rounding = Rounding(relative=5 * 10.0**-significant)
        spacing = decades * 10.0**-significant
    return replace(rounding, relative=SINGLE) if _were_single(values, spacing) else rounding


def _were_single(values: Floats, spacing: Floats) -> bool:
    """Tell whether the values were in single precision before they were written to `spacing`."""
    single = values.astype(np.float32)
    slack = spacing / 2 + _PARSING_ERROR * values
    if not _beyond_chance(2 * slack / np.spacing(single)):
        return False
    if (np.abs(single - values) <= slack).all():
        return True
    # Most programs write each with the fewest digits that tell it from its neighbours.
    return bool(spacing.any()) and np.allclose(
        single.astype(str).astype(float), values, rtol=_PARSING_ERROR, atol=0
    )


def _digits(values: Floats) -> int | None:
    """Return the fewest decimals that write all the values, which lie within (0, 1]."""
    scaled = values * 10.0 ** np.arange(_MOST_DIGITS + 1)[:, None]
    slack = _PARSING_ERROR * scaled
    written = (np.abs(scaled - np.rint(scaled)) <= slack).all(axis=1)
    digits = int(written.argmax())
    shown = written.any() and (digits <= _PLAIN_DIGITS or _beyond_chance(2 * slack[digits]))
    return digits if shown else None


def _beyond_chance(chances: Floats) -> bool:
    return bool(np.minimum(chances, 1).prod() < _CHANCE)
