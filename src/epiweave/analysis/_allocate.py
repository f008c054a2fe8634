"""Where limited doses avert most."""

from typing import Any

import numpy as np

from epiweave._errors import InputError, listing
from epiweave._types import Bools, Floats
from epiweave.analysis._plan import Plan
from epiweave.analysis._search import Budget, search
from epiweave.analysis._setting import RegionLabels, checked_setting, is_number
from epiweave.inference import Reconstruction

_ROUNDING = 1e-9  # floors that take exactly the doses are possible


def allocate(
    fit: Reconstruction,
    doses: float,
    steps: int = 40,
    *,
    efficacy: float = 1.0,
    cap: Any = 1.0,
    floor: Any = 0.0,
    start: int = 1,
    population: Any = None,
    reporting: Any = None,
    susceptible: Any = None,
    seed: int = 0,
) -> Plan:
    """Spend doses on the regions so that the expected burden is least.

    Protecting a share p of a region takes p times its population in doses, and scales its
    infections by ``1 - efficacy * p``. The burden is the number infected, summed over the steps,
    or the reported cases for a fit to case counts. It is averaged over trajectories drawn from the
    fit. Where those disagree that a plan beats pro rata, it is moved towards pro rata.

    Parameters
    ----------
    fit : Reconstruction
        From `reconstruct`, `load` or `from_network`.
    doses : float
        One protects one person.
    steps : int
        How far to look ahead.
    efficacy : float
        The share of infections that protection prevents.
    cap, floor : number, or mapping or Series by region
        The largest and the least share of a region to protect.
    start : int
        The first step in which protection acts. It then lasts.
    population : number, mapping, Series or path, optional
        Needed where the fit has none.
    reporting, susceptible : number, or mapping or Series by region, optional
        For case counts: the share of infections that are reported, and the share of people who
        are usually susceptible. Their product sets how fast immunity slows a wave. By default it
        is estimated from past waves; once one is given, the other defaults to 1.
    seed : int

    Returns
    -------
    Plan
        The share `protected` and the `doses` of each region. `compare` sets what they avert beside
        pro rata.

    References
    ----------
    Kleywegt, Shapiro and Homem-de-Mello (2002). The sample average approximation method for
    stochastic discrete optimization. *SIAM Journal on Optimization* 12, 479–502.

    Examples
    --------
    >>> import epiweave as ew
    >>> star = [("hub", "A"), ("hub", "B"), ("hub", "C")]
    >>> towns = ew.from_network(star, beta=0.2, delta=0.2, initial=0.01, population=1000)
    >>> ew.allocate(towns, doses=800, floor=0.1).protected.round(3).to_dict()
    {'hub': 0.5, 'A': 0.1, 'B': 0.1, 'C': 0.1}
    """
    if not (is_number(doses) and doses >= 0):
        raise InputError(f"doses must be a number that is not negative; got {doses!r}.")
    setting = checked_setting(fit, steps, start, efficacy, population, reporting, susceptible, seed)
    if setting.premises.population is None:
        raise InputError(
            "Doses protect people, and the model has no population. Give one (--population): a "
            "number for every region, which is 1 where nodes are individuals, or a table."
        )
    population, current = setting.premises.population, fit._context.current
    budget = _checked_budget(setting.regions, population, float(doses), floor, cap, current)
    return Plan(setting, budget, search(setting, budget), float(doses))


def _checked_budget(
    regions: RegionLabels,
    population: Floats,
    doses: float,
    floor: Any,
    cap: Any,
    current: Bools | None,
) -> Budget:
    least, most = regions.values(floor, "floor", 0.0, 1), regions.values(cap, "cap", 1.0, 1)
    if (crossed := np.flatnonzero(least > most)).size:
        labels = listing(regions.nodes[k] for k in crossed)
        raise InputError(f"The floor is above the cap for {labels}. Lower it, or raise the cap.")
    if current is not None:  # a region that ended, or was merged, gets nothing
        least, most = least * current, most * current
    if (needed := float(least @ population)) > doses * (1 + _ROUNDING):
        raise InputError(
            f"The floors take {needed:,.10g} doses, and there are {doses:,.10g}: enough for "
            f"{doses / population.sum():.3g} of every region. Lower the floors."
        )
    return Budget(population, least, most, min(doses, float(most @ population)))
