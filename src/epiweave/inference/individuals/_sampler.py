"""Gibbs sampling of the links among individuals.

A susceptible node i is infected in a step with the probability

    1 - (1 - background) Π_j (1 - w_ij x_j) = 1 - exp(-epsilon - lambda Σ_j a_ij x_j),

where x is the 0/1 state and a_ij the strength of a link: the likelihood of Peixoto (2019),
"Network reconstruction and community detection from dynamics". Given lambda and epsilon, pairs
without a node in common are independent, so a whole matching of the nodes is drawn at once. The
two rates take Metropolis steps. Results average each pair's conditional probability, which varies
less than its draws do.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epiweave._deadline import Deadline
from epiweave._progress import progress
from epiweave._types import Floats, Ints
from epiweave.inference.individuals._candidates import CandidatePairs
from epiweave.inference.individuals._events import Steps
from epiweave.inference.individuals._prior import PairPrior, Skeleton

Singles = NDArray[np.float32]

# Judgements, which the individuals of benchmarks/dynamics.py check together.
_SWEEPS, _BURN_IN = 160, 50
_CELLS, _MOST_CHAINS = 10_000, 12  # chains are added until NumPy's overhead no longer dominates
# Many infections fix a node's degree so well that a link can hardly be exchanged for another. The
# likelihood is then tempered: at first by one degree for this many infections of a node, and in
# the end by this power of that.
_INFECTIONS_A_DEGREE, _LASTING_HEAT = 40, 0.25
_COOLING = 15  # last sweeps without tempering, whose loose links would pass for weak or one-way
_FIRST_DEGREE = 6.0
_BACKGROUND = (1e-4, 3.0)  # the range of epsilon, over which its logarithm is uniform beforehand
_RATE = (1e-4, 5.0)  # likewise for lambda


@dataclass(frozen=True, eq=False)
class _Matching:
    """Pairs without a node in common. The arrays start with direction x pair."""

    pairs: Ints
    targets: Ints
    sources: Singles  # for each infection of the target: the source's state times its strength
    escapes: Floats  # the same, summed over the steps that the target escaped
    constraints: Floats  # level x 1 x direction x pair


@dataclass(frozen=True, eq=False)
class SampledLinks:
    """Means over the draws. The arrays are direction x pair."""

    probability: Floats
    weight: Floats  # the chance of infection in a step, counted by the probability of the link
    betas: Floats  # draws of the mean weight of a link
    background: float
    complete: bool  # whether all sweeps were made in time


class Sampler:
    """Several chains, in step with one another."""

    def __init__(
        self, steps: Steps, candidates: CandidatePairs, prior: PairPrior, seed: int
    ) -> None:
        self.prior = prior
        self._candidates, self._rng = candidates, np.random.default_rng(seed)
        self._real = steps.infection_steps >= 0
        self._escapes = steps.escapes[*candidates.ends] * candidates.strength
        self._escaped = float(steps.susceptible.sum() - self._real.sum())
        self._matchings = self._shared_out(steps)
        chains = int(np.clip(_CELLS // max(self._real.size, 1), 1, _MOST_CHAINS))
        self._hottest = max(self._real.sum() / steps.size / _INFECTIONS_A_DEGREE, 1.0)
        self._cells = np.zeros((chains, candidates.count), dtype=np.intp)
        self._skeleton = Skeleton(chains, steps.size)
        self._strengths = prior.levels[prior.cells].astype(np.float32)  # direction x cell
        self._exposure = np.zeros((chains, *self._real.shape), dtype=np.float32)  # Σ a_ij x_j
        density = min(_FIRST_DEGREE / steps.size, 0.4)
        kinds = prior.cells.shape[1] - 1
        self._shares = np.append(1 - density, [density / kinds] * kinds)[:, None] * np.ones(chains)
        contacts = density * steps.susceptible.sum(axis=1) @ steps.states.sum(axis=1)
        self._rate = np.full(chains, np.clip(self._real.sum() / max(contacts, 1), *_RATE))
        self._background = np.full(chains, 0.5 * self._real.sum() / max(self._escaped, 1) + 1e-3)

    def run(self, deadline: Deadline) -> SampledLinks:
        """Sweep over all pairs again and again, and average the sweeps after the burn-in."""
        totals = np.zeros((2, 2, self._candidates.count))
        draws: list[tuple[Floats, Floats]] = []
        with progress("Drawing networks", _SWEEPS) as advance:
            for sweep in deadline.paced(range(_SWEEPS)):
                chances = np.empty((len(self._shares), *self._cells.shape))
                heat = self._hottest ** max(1 - sweep / _BURN_IN, _LASTING_HEAT)
                heat = 1.0 if sweep >= _SWEEPS - _COOLING else heat
                log_shares = np.log(self._shares)[:, :, None]
                for matching in self._matchings:
                    chances[:, :, matching.pairs] = self._redraw(matching, log_shares, heat)
                if sweep <= _BURN_IN:
                    totals, draws = 0 * totals, []
                linked, weight = self._means(chances)
                totals += linked.mean(axis=0), weight.mean(axis=0)
                betas = weight.sum(axis=(1, 2)) / np.maximum(linked.sum(axis=(1, 2)), 1e-9)
                draws.append((betas, self._background))
                self._redraw_rates()
                if sweep > _BURN_IN // 5:  # the first draws come from an empty network
                    self._skeleton.refit()
                advance(1)
        probability, weight = totals / len(draws)
        betas, backgrounds = np.concatenate(draws, axis=1)
        background = -float(np.expm1(-backgrounds.mean()))
        return SampledLinks(probability.clip(0, 1), weight, betas, background, sweep + 1 == _SWEEPS)

    def evidence(self, levels: Floats) -> Floats:
        """Return level x chain x direction x pair log likelihoods, given all the other links.

        Other levels than the sampler's own count from the mean strength of its links.
        """
        held = self._held(self._cells)
        if len(levels) != len(self.prior.levels) and held.any():
            levels = levels * held[held > 0].mean()
        chains = len(self._cells)
        evidence = np.repeat(self._candidates.constraints(len(levels))[:, None], chains, axis=1)
        for matching in self._matchings:
            others = self._without(matching)
            evidence[1:, :, :, matching.pairs] += self._likelihoods(matching, others, levels)
        return evidence

    def _means(self, chances: Floats) -> tuple[Floats, Floats]:
        """Return the chain x direction x pair probabilities and mean weights."""
        linked, weight = np.zeros((2, len(self._rate), 2, self._candidates.count))
        for cell in range(1, len(chances)):
            strength = self._strengths[:, cell, None] * self._candidates.strength
            linked += chances[cell][:, None] * (strength > 0)
            weight -= chances[cell][:, None] * np.expm1(-self._rate[:, None, None] * strength)
        return linked, weight

    def _held(self, cells: Ints) -> Singles:
        """Return the chain x direction x pair strengths of chain x pair cells."""
        return self._strengths[:, cells].swapaxes(0, 1)

    def _without(self, matching: _Matching) -> Singles:
        held = self._held(self._cells[:, matching.pairs])
        others: Singles = self._exposure[:, matching.targets] - held[..., None] * matching.sources
        return others

    def _likelihoods(self, matching: _Matching, others: Singles, levels: Floats) -> Floats:
        """A link of weight w multiplies the chance of an infection by 1 + w x / (e^hazard - 1)."""
        rate, background = np.array([self._rate, self._background], np.float32)[
            ..., None, None, None
        ]
        odds = matching.sources / (np.exp(rate * np.abs(others) + background) - 1)
        hazards = levels[1:, None, None, None] * rate[..., 0]
        weights = -np.expm1(-hazards[..., None]).astype(np.float32)
        likelihoods: Floats = np.log(1 + weights * odds).sum(axis=-1) - hazards * matching.escapes
        return likelihoods

    def _redraw(self, matching: _Matching, log_shares: Floats, heat: float) -> Floats:
        """Draw the links of a matching anew, and return their cell x chain x pair probabilities."""
        others = self._without(matching)
        evidence = np.repeat(matching.constraints, len(others), axis=1)
        evidence[1:] += self._likelihoods(matching, others, self.prior.levels)
        joint = self.prior.of_cells(evidence) / heat + log_shares
        before = self._cells[:, matching.pairs] > 0
        joint[1:] += self._skeleton.log_odds(matching.targets, before)
        chances: Floats = np.exp(joint - joint.max(axis=0))
        chances /= chances.sum(axis=0)
        cells = (chances[:-1].cumsum(axis=0) < self._rng.random(chances.shape[1:])).sum(axis=0)
        self._cells[:, matching.pairs] = cells
        self._skeleton.update(matching.targets, before, cells > 0)
        self._exposure[:, matching.targets] = (
            others + self._held(cells)[..., None] * matching.sources
        )
        return chances

    def _redraw_rates(self) -> None:
        rng, exposure = self._rng, np.abs(self._exposure[:, self._real])
        escapes = (self._held(self._cells) * self._escapes).sum(axis=(1, 2))

        def log_likelihood(rate: Floats, background: Floats) -> Floats:
            slope, floor = np.array([rate, background], np.float32)[..., None]
            hazard = slope * exposure + floor
            infections: Floats = np.log(1 - np.exp(-hazard)).sum(axis=1, dtype=float)
            return np.asarray(infections - rate * escapes - background * self._escaped)

        current = log_likelihood(self._rate, self._background)
        events = max(exposure.shape[1], 1)
        # 2.4 standard deviations is the best stride in one dimension, and the rate's is 1/√events.
        for strides in ((2.4 / np.sqrt(events), 0), (0, 1.0), (0, 0.2), (2.4 / np.sqrt(events), 0)):
            moves = np.exp(np.array(strides)[:, None] * rng.standard_normal((2, len(current))))
            rate = np.clip(self._rate * moves[0], *_RATE)
            background = np.clip(self._background * moves[1], *_BACKGROUND)
            proposed = log_likelihood(rate, background)
            taken = proposed - current > -rng.exponential(size=len(current))
            self._rate = np.where(taken, rate, self._rate)
            self._background = np.where(taken, background, self._background)
            current = np.where(taken, proposed, current)

        counts = (self._cells == np.arange(len(self._shares))[:, None, None]).sum(axis=2) * 1.0
        counts[0] += self._candidates.screened_out
        self._shares = self.prior.draw_shares(counts, self._candidates.size, rng)

    def _shared_out(self, steps: Steps) -> list[_Matching]:
        """Split the pairs into matchings: no node is in two pairs with the same i + j mod N."""
        candidates = self._candidates
        states = np.pad(steps.states.T.astype(np.float32), ((0, 0), (0, 1)))  # for the padding, -1
        colour = candidates.ends[0].sum(axis=0) % steps.size
        matchings = []
        for pairs in (np.flatnonzero(colour == each) for each in np.unique(colour)):
            targets, origins = candidates.ends[:, :, pairs]
            sources = states[origins[..., None], steps.infection_steps[targets]]
            sources *= candidates.strength[:, pairs, None]
            constraints = candidates.constraints(len(self.prior.levels), pairs)[:, None]
            matchings.append(
                _Matching(pairs, targets, sources, self._escapes[:, pairs], constraints)
            )
        return matchings
