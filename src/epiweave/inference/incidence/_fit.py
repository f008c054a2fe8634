"""The joint fit, in rounds.

    log R_i[t] = common[t] + local_i[t] − depletion_i[t],    common = level + season + drift

Each round smooths the pooled counts for the common part, and then every region given that and the
other regions' infectiousness. Their errors improve the variances, the mixing and the depletion.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np
from scipy import sparse
from scipy.optimize import lsq_linear
from scipy.signal import lfilter

from epiweave._deadline import NEVER, Deadline
from epiweave._parallel import Scheduler, slices
from epiweave._progress import progress
from epiweave._sparse import row_shares
from epiweave._types import Bools, Floats, Ints, Sparse
from epiweave.inference.incidence._candidates import Knowledge
from epiweave.inference.incidence._counts import Counts
from epiweave.inference.incidence._network import CoupledNetwork, SoughtNetwork, Unlinked
from epiweave.inference.incidence._regions import Block, Pass, Quadratic, pass_over
from epiweave.inference.incidence._settings import NoiseTerms, RenewalSettings
from epiweave.inference.incidence._smoother import Covariates, Drivers, Posterior, Smoother
from epiweave.inference.incidence._variances import Noise, first_noise, improved
from epiweave.model import Mixing, harmonics

_TRIED_AT_ONCE = 125


@dataclass(frozen=True, eq=False, kw_only=True)
class Memories:
    """Discounted sums of the infections beyond those that births and waning make up for."""

    retention: Floats  # memory
    refill: Floats  # node: infections in a substep
    unit: Floats  # node: the cases of a usual week
    common: Floats  # substep x memory: the mean over regions, in that unit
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
        """Sum node x substep infections, which count in the mean by their `shares`.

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
        return cls(retention=retention, refill=refill, unit=unit, common=mean, spared=mean - sums)


@dataclass(frozen=True, eq=False, kw_only=True)
class FitOptions:
    """What a fit is given beside the counts."""

    known: Knowledge = field(default_factory=Knowledge)
    links: Sparse | None = None  # weights that are held, and not sought
    lasting: bool = False  # immunity never wanes
    holidays: Bools | bool = False  # by step
    deadline: Deadline = NEVER
    scheduler: Scheduler = None
    settings: RenewalSettings = field(default_factory=RenewalSettings)


class RenewalFit:
    """The model, fitted on construction. With one region, its posterior is the common one."""

    common: Posterior
    regions: Posterior

    def __init__(self, counts: Counts, options: FitOptions) -> None:
        counts, self.seeds = counts.without_seeds(options.settings.first_cases)
        self.counts, self.options, settings = counts, options, options.settings
        nodes, steps = counts.values.shape
        self._pooling = counts.pooling(settings.ample_cases)
        self.pooled = counts.pooled(self._pooling)
        self._rough = counts.by_infection(counts.level)
        self._introduced = self._infectiousness(counts.by_infection(counts.imported + self.seeds))
        self._usual_infectiousness = self._infectiousness(self._rough)
        self.infectiousness = self._usual_infectiousness + self._introduced
        self.memories = Memories.of(counts, self._rough, self._shares, options.lasting, settings)
        slow = settings.common_noise.slow if self.has_season else settings.unseasoned
        self._common_prior = settings.common_noise._replace(slow=slow)
        self.common_noise = first_noise(self._common_prior, 1, steps)
        self.local_noise = first_noise(settings.local_noise, nodes, steps)
        self.homogeneous = settings.homogeneous[0] * (nodes > 1)
        self.homogeneous_error = 0.0  # by the counts alone
        self.background = np.full(nodes, settings.background[0])  # for each usual case
        self.mapped = sparse.csr_array((nodes, nodes))
        self.links = self.mapped if options.links is None else options.links
        self.network: CoupledNetwork | None = None
        self._depletion = np.array(settings.depletion)
        self._depletion_precision = 1 / (2 * self._depletion) ** 2
        self._local = np.zeros(self._rough.shape)
        self.hurried = False
        with progress("Fitting case counts", settings.rounds) as advance:
            for done in range(settings.rounds):
                weighed = self.network is not None and not self.network.unweighed.size
                if self.hurried and (weighed or options.links is not None or nodes == 1):
                    break
                self._round(done)
                advance(1)
                self.hurried = options.deadline.passed and done < settings.rounds - 1

    @property
    def mixing(self) -> Mixing:
        """The mean mixing."""
        return Mixing.of(self.counts.sizes, self.homogeneous, self.mapped, self.links)

    @property
    def depletion(self) -> Floats:
        """What each memory takes from log R."""
        coefficients: Floats = self.common.last_mean[0, self.counts.timing.lags + 4 :]
        return coefficients[: len(self._depletion)].clip(0)

    @property
    def own_noise(self) -> Noise:
        """The noise in each region's own cases. That of a single region is the common one."""
        return self.common_noise if self.alone else self.local_noise

    @property
    def alone(self) -> bool:
        """Whether there is only one region."""
        return len(self.counts.sizes) == 1

    @property
    def has_season(self) -> bool:
        """Whether the last outbreak is long enough to show one."""
        return self.counts.years > 1

    @property
    def _shares(self) -> Floats:
        weighted = self._pooling * self._usual_infectiousness
        return np.asarray(weighted / weighted.sum(axis=0))

    def _round(self, done: int) -> None:
        counts, settings = self.counts, self.options.settings
        offset = np.log((self._shares * np.exp(self._local.clip(-2, 2))).sum(axis=0))
        for _ in range(3 if self.alone or not done else 1):
            self.regions = self.common = self._smooth_common(offset)
        if self.alone:
            return
        depletion = self.depletion
        expected = self.common.log_reproduction - offset + self.memories.spared @ depletion
        seeking = self.options.links is None and (
            done >= settings.rounds_before_map or self.hurried
        )
        last = done == settings.rounds - 1
        weighing = self.hurried or done >= settings.rounds_before_links
        block = self._block(expected, weighing)
        found = self._pass(block)
        self.regions = found.posterior
        # A smoother that has lost its way in one region must not infect the rest.
        bounded = np.minimum(self.regions.infections, 4 * self._rough + 1 / counts.timing.substeps)
        self.infectiousness = self._infectiousness(bounded) + self._introduced
        if last:
            return
        if seeking and self.network is None:
            self.network = self._first_network(block, found)
        elif self.network:
            self.mapped, self.links = self.network.improve(found.mixing)
        self.local_noise = self._improved(
            self.local_noise, self.regions, counts, settings.local_noise
        )
        self._improve_coefficients(found, depletion, first=not done)
        self._local = self._centred(self.regions.log_reproduction - expected)

    def _smooth_common(self, offset: Floats) -> Posterior:
        settings, timing = self.options.settings, self.counts.timing
        days = np.arange(1.0 - len(offset), 1) * timing.substep
        season = np.tile(settings.season * self.has_season, 2)
        regression = Covariates(
            np.hstack(
                [-self.memories.common, np.ones((len(days), 1)), harmonics(days, len(season) // 2)]
            ),
            np.r_[self._depletion, 0, 0 * season],
            np.r_[1 / self._depletion_precision, settings.level**2, season**2],
        )
        drivers = Drivers(
            offset=offset[None],
            own=np.ones((1, len(offset))),
            arriving=self._pooling.T @ self._introduced,
            background=self._pooling.T @ (self.background * self.counts.sizes),
            level=self._pooling.T @ self._rough,
            regression=regression,
        )
        common = Smoother(self.pooled, self.common_noise, drivers, settings).posterior()
        noise = self._improved(self.common_noise, common, self.pooled, self._common_prior)
        swings = np.maximum(noise.artefact.cells, settings.holiday_artefact * self.options.holidays)
        self.common_noise = noise._replace(artefact=replace(noise.artefact, cells=swings))
        return common

    def _block(self, expected: Floats, weighing: bool) -> Block:
        counts, mixing, common = self.counts, self.mixing, self.common
        # What the pooled reports have beyond infections, as at Christmas, all regions share.
        plain = counts.by_outbreak(counts.timing.reports, common.infections)
        artefact = (np.log(common.reports / (plain + 1e-12)) + common.residual).clip(-2, 2)
        pooled = self._pooling * counts.level
        artefact *= 1 - ((pooled / pooled.sum(axis=0)) ** 2).sum(axis=0)
        unsettled = np.ones(counts.timing.lags // counts.timing.substeps + 1)
        artefact *= np.convolve(counts.starts, unsettled)[: len(counts.starts)] == 0
        drivers = Drivers(
            offset=expected,
            # Before its first case, a region has nobody to infect it from within.
            own=mixing.own[:, None] * counts.reached,
            arriving=mixing.arriving(self.infectiousness.T).T
            + mixing.own[:, None] * self._introduced,
            background=self.background * counts.sizes,
            level=self._rough,
        )
        pressure, network = self.infectiousness / counts.sizes[:, None], self.network
        routes = (network.shares, row_shares(self.mapped + self.links)) if network else ()
        met = np.reshape([x @ pressure for x in routes], (-1, *pressure.shape))
        return Block(
            counts=replace(counts, factors=counts.factors * np.exp(artefact)),
            noise=self.local_noise,
            drivers=drivers,
            sizes=counts.sizes,
            others=mixing.of_others(self.infectiousness.T).T,
            trends=self.memories.spared,
            met=met.swapaxes(0, 1),
            sources=network.unweighed
            if network and weighing
            else np.empty((len(pressure), 0), int),
        )

    def _pass(self, block: Block) -> Pass:
        pressure = self.infectiousness / self.counts.sizes[:, None]
        return pass_over(block, pressure, self.options.settings, self.options.scheduler)

    def _first_network(self, block: Block, found: Pass) -> CoupledNetwork:
        def regress(nodes: Ints, terms: Floats) -> Quadratic:
            def tried(rows: slice) -> Quadratic:
                part = block.of_nodes(nodes[rows])
                return self._pass(
                    replace(part, trends=np.dstack([terms[rows], part.trends]))
                ).by_step

            # A few regions at a time, since they are copied and the rest of a pass is not needed.
            parts = map(tried, slices(len(nodes), _TRIED_AT_ONCE))
            return Quadratic(*(np.sum(x, axis=0) for x in zip(*parts, strict=True)))

        counts, known, settings = self.counts, self.options.known, self.options.settings.links
        series = np.stack([found.foreseen, self._local], axis=-1)
        series[..., 0] = np.minimum(series[..., 0], 4 * self._usual_infectiousness + 1)
        series[..., 0] /= counts.sizes[:, None]
        start = Unlinked(
            counts=counts,
            series=series,
            drift=counts.timing.by_step(self._local) / np.sqrt(self.local_noise.fast.cells),
            regress=regress,
        )
        if known.network is None:
            return SoughtNetwork(start, known, settings)
        return CoupledNetwork.given(start, known.network, settings)

    def _improve_coefficients(self, found: Pass, depletion: Floats, first: bool) -> None:
        """Take a Newton step in the homogeneous share and the background, on their logs."""
        settings, prior = self.options.settings, np.array(self.options.settings.depletion)
        by_node = found.by_node
        scale = np.ones(by_node.shift.shape)
        scale[:, 0], scale[:, -2] = self.homogeneous, self.background
        information = by_node.information * scale[:, None] * scale[..., None]
        shift, typical = by_node.shift * scale, np.exp(np.log(self.background).mean())
        medians, spreads = np.array([settings.homogeneous, settings.background]).T
        logs = np.log(np.array([self.homogeneous, typical]) / medians)
        precision = np.r_[spreads[0], 2 * prior, spreads[1], settings.reversion] ** -2
        away = np.r_[logs[0], depletion - prior, logs[1], 0]
        # An error that all regions share belongs to the common part. Taken for background, it
        # would lower the common R in the troughs, and so confirm itself.
        pooled, units = found.by_step.without(np.ones(1)), scale.mean(axis=0)
        gram = pooled.information.sum(axis=0)
        joint = gram * np.outer(units, units) + np.diag(precision)
        ends = np.ix_([0, -1], [0, -1])  # mixing and reversion, which are hard to tell apart
        rivals = gram[ends] + np.diag([1, precision[-1]])
        self.homogeneous_error = float(np.sqrt(np.linalg.inv(rivals)[0, 0]))
        gradient = pooled.shift.sum(axis=0) * units - precision * away
        # Cut off after a free step, one memory would go on making up for another's negative value.
        root, least = np.linalg.cholesky(joint), np.r_[-np.inf, -depletion, -np.inf, -np.inf]
        step = lsq_linear(root.T, np.linalg.solve(root, gradient), (least, np.inf), "bvls").x
        self._depletion = depletion + step[1:-2]
        self._depletion_precision = np.diag(joint)[1:-2]
        if first:
            return
        self.homogeneous = min(self.homogeneous * np.exp(np.clip(step[0], -1, 1)), 0.5)
        if self.network and self.network.follows_map:
            # The map reaches far regions too, and knows better which of them are in contact.
            self.homogeneous = min(self.homogeneous, settings.homogeneous_beside_map)
        sd = settings.own_background
        own = (shift - information @ step)[:, -2] - np.log(self.background / typical) / sd**2
        own /= information[:, -2, -2] + 1 / sd**2
        self.background = self.background * np.exp((step[-2] + own - own.mean()).clip(-1, 1))

    def _centred(self, local: Floats) -> Floats:
        """Hand to the common part what the calm regions with enough cases have in common."""
        timing, cases = self.counts.timing, self._usual_infectiousness
        variance = np.repeat(self.local_noise.fast.cells, timing.substeps, axis=1)
        weights = cases / (cases + 10 / timing.mean_generation) / (variance + local**2)
        centre: Floats = (weights * local).sum(axis=0) / (weights.sum(axis=0) + 0.1)
        return local - centre

    def _improved(
        self, noise: Noise, found: Posterior, counts: Counts, prior: NoiseTerms[float]
    ) -> Noise:
        evidence = np.moveaxis(found.evidence, 0, 2).copy()
        # When a first case comes is a matter of contact and chance, and no sign that R drifts.
        evidence[:2] *= ~counts.awaiting
        return improved(noise, evidence, prior, self.counts.timing.days, self.options.settings)

    def _infectiousness(self, infections: Floats) -> Floats:
        return self.counts.by_outbreak(self.counts.timing.infectiousness, infections)
