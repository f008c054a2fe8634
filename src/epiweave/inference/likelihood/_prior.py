"""The prior on a link: absent, or present with a weight near beta. Its settings are learnt."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, expit, log_ndtr, logit

from epiweave._types import Floats, Rates, Sparse
from epiweave.inference.likelihood._candidates import Candidates

_USUAL_DEGREE = 4.0  # before the data speak
_SPARSEST = 0.04  # likewise; a fit recovers sooner from too many links than from too few
_DENSEST = 0.9
_MEMORY = 0.15  # a prior that followed each sweep at once would feed on its own echo
# For the density, the degrees and the shared neighbours: the precision of a prior on each
# effect, and its range. Stronger effects would confirm themselves.
_FIRMNESS = np.array([0.3, 1.0, 0.06])
_WEAKEST, _STRONGEST = np.array([-np.inf, 0.0, 0.0]), np.array([np.inf, 2.0, 9.0])
# The rows overstate how strongly links exclude each other. With this share of it, graphs drawn
# without any tendency to close triangles show none.
_EXCLUSION_SHARE = 0.4
_EXCLUSION_MEMORY = 0.5


@dataclass(frozen=True)
class Message:
    """A normal likelihood ``exp(shift * w - precision * w**2 / 2)`` for each of many weights."""

    precision: Floats
    shift: Floats


@dataclass(frozen=True)
class Slab:
    """What a message says of a link's weight, supposing that the link exists."""

    evidence: Floats  # log Bayes factor against its absence
    mean: Floats
    variance: Floats


def weigh(message: Message, centre: Floats, spread: Rates) -> Slab:
    """Combine messages with weights that are normal around `centre`, cut off at zero.

    `spread` is the standard deviation over the centre. At zero, a link has one possible weight.
    """
    precision, shift = message.precision, message.shift
    width = (spread * centre) ** 2
    shrink = 1 / (1 + precision * width)
    mean, variance = (centre + shift * width) * shrink, width * shrink
    gain = shift * centre + (shift**2 * width - precision * centre**2) / 2
    evidence = gain * shrink + np.log(shrink) / 2
    if not np.any(spread):
        return Slab(evidence, mean, variance)
    deviation = np.sqrt(variance)
    margin = mean / deviation
    positive = log_ndtr(margin)
    hazard = np.sqrt(2 / np.pi) / erfcx(-margin / np.sqrt(2))
    return Slab(
        evidence + positive - log_ndtr(1 / spread),
        np.maximum(mean + deviation * hazard, 0),
        variance * np.clip(1 - hazard * (hazard + margin), 0, 1),
    )


class LinkPrior:
    """The log odds of each link before its own evidence, learnt from the other links.

    A logistic regression finds how common links are, and how much they favour nodes that have
    many links and nodes that share neighbours.
    """

    def __init__(self, candidates: Candidates) -> None:
        self._candidates = candidates
        self._free = ~candidates.certain & ~candidates.inside
        usual = logit(np.clip(_USUAL_DEGREE / candidates.nodes, _SPARSEST, 0.5))
        self._expected = np.array([usual, 0.0, 0.0])
        self.effects = self._expected
        self.odds = np.where(candidates.certain, np.inf, np.where(self._free, usual, 0.0))
        self._remembered = expit(self.odds)
        self._exclusion = np.zeros(len(self.odds))

    @property
    def learns(self) -> bool:
        return bool(self._free.any())

    def graph(self) -> Floats | Sparse:
        """Return the recent probabilities of the links between nodes, as a matrix."""
        candidates = self._candidates
        return candidates.operator((self._remembered * ~candidates.inside)[candidates.link])

    def note_exclusion(self, covariance: Floats) -> None:
        """Take in how each link covaries with the others that would make a triangle of it.

        Doubt over which of two linked nodes is a neighbour would otherwise pass for a triangle.
        """
        self._exclusion += _EXCLUSION_MEMORY * (_EXCLUSION_SHARE * covariance - self._exclusion)

    def learn(self, probability: Floats) -> None:
        """Move towards the prior that suits the links' present probabilities."""
        self._remembered += _MEMORY * (probability - self._remembered)
        inside = self._candidates.inside & ~self._candidates.certain
        self.odds[inside] = logit((self._remembered[inside].sum() + 1) / (inside.sum() + 2))
        if not self.learns:
            return
        graph, found = self.graph(), self._remembered[self._free]
        target, source = self._candidates.ends[:, self._free]
        degrees = (graph.sum(axis=1)[target] - found + 1) * (graph.sum(axis=0)[source] - found + 1)
        shared = (graph @ graph)[target, source]
        features = np.stack([np.ones(len(found)), np.log(degrees), shared / np.sqrt(degrees)])
        features[1:] -= features[1:].mean(axis=1, keepdims=True)
        observed = features @ found
        observed[2] += np.maximum(self._exclusion[self._free], -found * shared) @ degrees**-0.5
        self._step(features, observed)
        self.odds[self._free] = np.minimum(self.effects @ features, logit(_DENSEST))

    def _step(self, features: Floats, observed: Floats) -> None:
        """Take a Newton step of the regression, holding the effects that press on a bound."""
        effects = self.effects
        chance = expit(effects @ features)
        gradient = observed - features @ chance - _FIRMNESS * (effects - self._expected)
        curvature = (features * chance * (1 - chance)) @ features.T + np.diag(_FIRMNESS)
        moving = np.where(gradient > 0, effects < _STRONGEST, effects > _WEAKEST)
        change = np.zeros(len(effects))
        change[moving] = np.linalg.solve(curvature[np.ix_(moving, moving)], gradient[moving])
        change /= max(np.abs(change).max(), 1)
        self.effects = np.clip(effects + change, _WEAKEST, _STRONGEST)
