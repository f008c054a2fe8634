"""Susceptible depletion: each region's past cases, remembered for several lengths of time."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy.signal import lfilter

from epiweave._types import Floats
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._settings import RenewalSettings


@dataclass(frozen=True, eq=False, kw_only=True)
class Memories:
    """Discounted sums of the infections beyond those that births and waning make up for."""

    retention: Floats  # memory
    refill: Floats  # node: infections in a substep
    unit: Floats  # node: the cases of a usual week
    total: Floats  # substep x memory: the mean over regions, in that unit
    spared: Floats  # node x substep x memory: by how much a region's own sums fall short of that

    @classmethod
    def of(
        cls,
        counts: Counts,
        infections: Floats,
        shares: Floats,
        lasting: bool,
        settings: RenewalSettings,
    ) -> Self:
        """Sum node x substep infections, which count in the total by their `shares`.

        With `lasting`, the longest memory never fades.
        """
        days, years = counts.timing.substep, counts.years
        retention = np.exp(-days / np.array(settings.memories))
        retention[-1] = 1.0 if lasting else retention[-1]
        # Only a disease that has been seen to return is taken to be at its balance.
        refill = infections.mean(axis=1) * (0 if lasting else min(years / 2, 1) ** 2)
        # A region whose peak is far above its mean, beside the others', is larger than it seemed.
        total = infections.sum(axis=0)
        sizes = np.maximum(counts.sizes, infections.max(axis=1) * total.mean() / total.max() / 2)
        unit = sizes * 7 / days / min(years, 1)
        excess = (infections - refill[:, None]) / unit[:, None]
        filters = (partial(lfilter, [0, 1], [1, -kept]) for kept in retention)
        sums = np.stack([counts.by_outbreak(function, excess) for function in filters], axis=-1)
        mean = np.einsum("nt,ntm->tm", shares, sums)
        return cls(retention=retention, refill=refill, unit=unit, total=mean, spared=mean - sums)
