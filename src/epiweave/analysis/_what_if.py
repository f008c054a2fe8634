"""The same trajectories, run with and without a change."""

import warnings
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from epiweave._errors import EpiweaveWarning, InputError, listing
from epiweave._types import Sparse
from epiweave.analysis._scenario import Scenario
from epiweave.analysis._setting import Setting, checked_setting
from epiweave.inference import Reconstruction

_MOST_TRANSMISSION = 10.0  # a judgement: a larger factor is more likely a percentage


def what_if(
    fit: Reconstruction,
    steps: int = 40,
    *,
    protect: Any = None,
    transmission: Any = None,
    cut: Iterable[tuple[Hashable, Hashable]] | None = None,
    start: int = 1,
    efficacy: float = 1.0,
    population: Any = None,
    reporting: Any = None,
    susceptible: Any = None,
    seed: int = 0,
) -> Scenario:
    """Run the same trajectories with and without a change, and count what it averts.

    Each trajectory has its own links, rates and chance events, drawn from the fit. Both runs
    share them, as common random numbers.

    Parameters
    ----------
    fit : Reconstruction
        From `reconstruct`, `load` or `from_network`.
    steps : int
        How far to look ahead.
    protect : number, or mapping or Series by region, optional
        The share to protect. It scales a region's infections by ``1 - efficacy * share``.
    transmission : number, or mapping or Series by region, optional
        A factor on the infections that a region's cases cause, at home and elsewhere.
    cut : list of pairs of regions, optional
        Links to remove, in both directions.
    start : int
        The first step in which the change acts. It then lasts.
    efficacy : float
        The share of infections that protection prevents.
    population : number, mapping, Series or path, optional
        For a fit that has none.
    reporting, susceptible : number, or mapping or Series by region, optional
        For case counts: the share of infections that are reported, and the share of people who
        are usually susceptible. Their product sets how fast immunity slows a wave. By default it
        is estimated from past waves; once one is given, the other defaults to 1.
    seed : int

    Returns
    -------
    Scenario
        Quantiles of the burden without the change, with it and averted, by region and by step. The
        burden is reported cases for a fit to new cases, and else the infected, summed over the
        steps.

    Examples
    --------
    >>> import epiweave as ew
    >>> towns = ew.from_network([("A", "B")], beta=0.5, delta=0.2, initial={"A": 0.1})
    >>> change = ew.what_if(towns, steps=1, protect={"B": 0.4}, population=1000)
    >>> change.averted.round(6).to_dict()
    {'A': 0.0, 'B': 20.0}
    """
    setting = checked_setting(fit, steps, start, efficacy, population, reporting, susceptible, seed)
    if protect is None and efficacy != 1:
        raise InputError("efficacy applies to protection. Say whom to protect, or leave it out.")
    change = replace(
        setting.protecting(setting.regions.values(protect, "protect", 0.0, 1)),
        infectivity=setting.regions.values(transmission, "transmission", 1.0, _MOST_TRANSMISSION),
        cut=None if cut is None else _cut(setting, cut),
    )
    return Scenario(setting, change)


def _cut(setting: Setting, given: Any) -> Sparse:
    fit = setting.fit
    pairs = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(pair, tuple | list | np.ndarray) and len(pair) == 2 for pair in pairs):
        raise InputError(f"cut must be a list of pairs of regions; got {given!r}.")
    ends = setting.regions.positions([end for pair in pairs for end in pair], "cut")
    one, other = ends.reshape(-1, 2).T
    if (one == other).any():
        raise InputError(
            f"cut: {listing(fit.nodes[k] for k in one[one == other])} is paired with itself. To "
            "lower the spread inside a region, scale its transmission."
        )
    links = sparse.csr_array((np.ones(len(one)), (one, other)), (len(fit.nodes),) * 2)
    possible = fit.link_probability + fit.weights
    if absent := [
        f"{fit.nodes[i]} - {fit.nodes[j]}"
        for i, j in zip(one, other, strict=True)
        if not (possible[i, j] or possible[j, i])
    ]:
        text = f"The fit lists no link {listing(absent)}, so cutting it changes little or nothing."
        warnings.warn(text, EpiweaveWarning, stacklevel=3)
    return sparse.csr_array((links + links.T).sign())
