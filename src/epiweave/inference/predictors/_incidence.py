"""New cases run forward by `model.renew`, with a common and a local growth that both drift.

That suits the next few steps. What-if runs look months ahead: see `_renewal_futures`.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from epiweave._types import Floats, Sparse
from epiweave.inference.predictors._checks import require_array
from epiweave.inference.predictors._links import Networks, draw_networks
from epiweave.inference.predictors._past import Past
from epiweave.inference.predictors._predictor import NO_PREMISES, Premises
from epiweave.inference.predictors._renewal_futures import Immunity, RenewalFutures
from epiweave.inference.predictors._transmission import draw_transmission
from epiweave.model import LEAST_KEPT, kept_share, renew

_HARMONICS = 3  # of the year: enough for a winter peak and school terms
_FASTEST_GROWTH = 3.0  # in one step, on the log scale
# A judgement: a future that passes a region's record this many times has run out of people.
_HIGHEST_RECORD = 100.0
_MOST_SUBSTEPS = 32  # generations in a step that what-if runs follow


def harmonics(steps: np.ndarray, season_length: float | None) -> Floats:
    """Return the step x term cosines and sines of a season, or zeros without one."""
    if season_length is None:
        return np.zeros((len(steps), 2 * _HARMONICS))
    order = np.arange(1, _HARMONICS + 1)
    angles = 2 * np.pi * np.outer(steps, order) / season_length
    waves: Floats = np.hstack([np.cos(angles), np.sin(angles)]) * np.tile(
        2 * order < season_length, 2
    )
    return waves


@dataclass(frozen=True, eq=False, kw_only=True)
class IncidencePredictor:
    """Expected cases at the last sample. Its fields count cases; its results have the user's unit.

    Growth is on the log scale, and all rates and variances are for one step.
    """

    kind: ClassVar[str] = "incidence"

    level: Floats  # node, like all arrays without a comment
    level_variance: Floats
    local: Floats
    local_variance: Floats
    local_persistence: float
    drift: Floats  # the variance of the local growth's steps
    shock: Floats  # the variance of growth that does not last
    demographic: Floats  # the variance of chance infections, for each case
    batching: Floats  # the variance that reporting adds, for each case
    dispersion: Floats  # the same, for each squared case
    common: float
    common_variance: float
    common_persistence: float
    common_drift: float
    season: Floats  # the weights of the `harmonics`, whose step 0 is the last sample
    season_length: float | None
    memories: Floats  # 2 x node: past cases, in usual counts, with a short and a long memory
    usual_memories: Floats  # 2
    retention: Floats  # 2
    slowing: Floats  # 2: the growth that each memory takes away
    sizes: Floats  # the usual counts
    mixing: Sparse  # [i, j]: the share of i's exposure that comes from j, on average over futures
    probability: Sparse
    even: float  # the share that comes from all regions alike
    background: float  # cases from outside, as a share of the usual count
    history: Floats  # time x node: the last outbreak, with its gaps filled
    weeks: float  # the length of a step
    generation: float  # the mean generation time, in steps
    one_case: Floats  # the value of one case, in the user's unit
    report_factors: Floats  # 2 cycles x node: reports for each case, in the first and later cycles

    @property
    def is_certain(self) -> bool:
        return False

    @property
    def current(self) -> Floats:
        return self.level * self.one_case

    def expected(self, steps: int) -> Floats:
        """Return the future in which nothing is left to chance, which is about the median."""
        path: Floats = self._levels(steps, 1, None)[0] * self._factors(steps) * self.one_case
        return path

    def sample(self, steps: int, count: int, seed: int) -> Floats:
        """Each future has its own last levels, growth, chance infections and reporting."""
        rng = np.random.default_rng(seed)
        mean = self._levels(steps, count, rng) * self._factors(steps)
        reported = _scatter(mean, mean * (self.batching + mean * self.dispersion), rng)
        paths: Floats = rng.poisson(reported) * self.one_case
        return paths

    def futures(
        self, steps: int, count: int, seed: int, premises: Premises = NO_PREMISES
    ) -> RenewalFutures:
        """Draw futures for months ahead, in which seasons and immunity are learnt from the past."""
        rng, sizes = np.random.default_rng(seed), self.sizes
        past = Past(
            cases=self.history,
            weeks=self.weeks,
            generation=max(self.generation, 1 / _MOST_SUBSTEPS),
            season_length=self.season_length,
            population=premises.population,
            pool=premises.pool,
            lasting=bool(self.retention[-1] == 1),
        )
        drawn, substeps = draw_transmission(past, steps, count, rng), past.substeps
        networks, even = self._contacts(past.generation, count, rng)
        level = _scatter(np.tile(self.level, (count, 1)), self.level_variance, rng)
        futures = RenewalFutures(
            networks=networks.rewired(premises.undecided, rng),
            even=even,
            sizes=sizes,
            one_case=self.one_case,
            reproduction=np.exp(drawn.log_reproduction)[..., None],
            background=drawn.background[:, None] * past.usual / sizes,
            turnover=1 / (substeps * past.generation),
            substeps=substeps,
            immunity=Immunity(
                per_case=sizes / drawn.pool / substeps,
                refill=past.is_endemic * past.usual / sizes,
                retention=drawn.retention[:, None] ** (1 / substeps),
            ),
            infectious=level / sizes * drawn.infectious_per_case[:, None],
            depletion=drawn.depletion,
            assumptions=drawn.assumptions,
        )
        return futures.with_local(np.exp(past.generation * self._local_growth(steps, count, rng)))

    def cost(self, population: Floats | None) -> tuple[Floats, str]:
        """Count reported cases. Rates without a population only suggest how many those are."""
        guessed = population is None and (self.one_case != 1).any()
        return 1 / self.one_case, "cases (estimated from rates)" if guessed else "reported cases"

    def check(self, nodes: int) -> None:
        by_node = "level level_variance local_variance drift shock demographic batching dispersion"
        for name in by_node.split():
            require_array(name, getattr(self, name), (nodes,), low=0)
        for name in ("sizes", "one_case"):
            require_array(name, getattr(self, name), (nodes,), low=1e-300)
        for name in ("local_persistence", "common_persistence", "even"):
            require_array(name, getattr(self, name), (), low=0, high=1)
        for name in ("common_variance", "common_drift", "background"):
            require_array(name, getattr(self, name), (), low=0)
        for name in ("weeks", "generation", "season_length"):
            require_array(name, getattr(self, name), (), low=1e-9)
        for name in ("usual_memories", "retention", "slowing"):
            require_array(name, getattr(self, name), (2,), low=0)
        for name in ("mixing", "probability"):
            require_array(name, getattr(self, name), (nodes, nodes), low=0, high=1)
        require_array("local", self.local, (nodes,))
        require_array("common", self.common, ())
        require_array("season", self.season, (2 * _HARMONICS,))
        require_array("memories", self.memories, (2, nodes), low=0)
        require_array("history", self.history, (max(len(self.history), 1), nodes), low=0)
        require_array("report_factors", self.report_factors, (2, nodes), (14, nodes), low=0)

    def _contacts(
        self, generation: float, count: int, rng: np.random.Generator
    ) -> tuple[Networks, Floats]:
        """Draw the shares of a case's exposure, over links and from all regions alike.

        The fitted shares are for a step, which leaves (1 - share)^generations to a region itself.
        """
        linked = self.mixing.sum(axis=1)
        in_step = np.maximum(linked + self.even, 1e-12)
        abroad = 1 - np.maximum(1 - in_step, LEAST_KEPT) ** generation
        networks = draw_networks(self.mixing, self.probability, count, rng)
        drawn = networks.times(np.ones((count, len(linked))))
        networks = networks.scaled(abroad * linked / in_step / np.maximum(drawn, 1e-300))
        own = sparse.csr_array(sparse.diags_array(1 - abroad))
        return networks.plus(own), abroad * self.even / in_step

    def _local_growth(self, steps: int, count: int, rng: np.random.Generator) -> Floats:
        """Draw step x future x node growth beside the common one."""
        first, *noises = rng.standard_normal((steps + 1, 2, count, len(self.local)))
        local, growth = self.local + np.sqrt(self.local_variance) * first[0], []
        for shock, drift in noises:
            growth.append(local + np.sqrt(self.shock) * shock)
            local = self.local_persistence * local + np.sqrt(self.drift) * drift
        return np.asarray(np.clip(growth, -_FASTEST_GROWTH, _FASTEST_GROWTH))

    def _factors(self, steps: int) -> Floats:
        cycle, ahead = len(self.report_factors) // 2, np.arange(steps)
        return self.report_factors[ahead % cycle + cycle * (ahead >= cycle)]

    def _levels(self, steps: int, count: int, rng: np.random.Generator | None) -> Floats:
        nodes, sizes = len(self.sizes), self.sizes

        def noise(variance: Floats | float, width: int = nodes) -> Floats:
            draws = np.zeros((count, width)) if rng is None else rng.standard_normal((count, width))
            return draws * np.sqrt(variance)

        level = _scatter(np.tile(self.level, (count, 1)), self.level_variance, rng)
        local = self.local + noise(self.local_variance)
        common = self.common + noise(self.common_variance, 1)
        memories = np.tile(self.memories.T, (count, 1, 1))
        kept = kept_share(self.mixing.sum(axis=1), self.even)
        ceiling = _HIGHEST_RECORD * np.maximum(self.history.max(axis=0), sizes + 1)
        levels = np.empty((count, steps, nodes))
        for time, season in enumerate(
            harmonics(np.arange(steps), self.season_length) @ self.season
        ):
            pool = level.sum(axis=1, keepdims=True) / sizes.sum()
            arriving = sizes * (
                (level / sizes) @ self.mixing.T + self.even * pool + self.background
            )
            growth = season + common + local + noise(self.shock)
            growth -= (memories - self.usual_memories) @ self.slowing
            mean = renew(level, kept, arriving, np.minimum(growth, _FASTEST_GROWTH))
            mean = np.minimum(mean, ceiling)
            levels[:, time] = level = _scatter(mean, self.demographic * mean, rng)
            memories = self.retention * memories + (level / sizes)[..., None]
            local = self.local_persistence * local + noise(self.drift)
            common = self.common_persistence * common + noise(self.common_drift, 1)
        return levels


def _scatter(mean: Floats, variance: Floats, rng: np.random.Generator | None) -> Floats:
    """Draw from the gamma law with these moments."""
    if rng is None:
        return mean
    scale = np.maximum(variance / np.maximum(mean, 1e-12), 1e-12)
    return rng.gamma(mean / scale, scale)
