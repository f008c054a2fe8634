"""The prior on a link: absent, or present with a weight near beta. Its settings are learnt."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, expit, log_ndtr, logit

from epiweave._types import Floats, Rates
from epiweave.inference._noisy._candidates import Candidates

_USUAL_DEGREE = 4.0  # before the data speak
_DENSEST = 0.8
_MEMORY = 0.15  # a prior that followed each sweep at once would feed on its own echo
_FIRMNESS = np.array([0.3, 1.0, 0.06])  # precisions of the priors on the three effects
_STRONGEST = np.array([1.5, 0.0])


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
        density = min(_USUAL_DEGREE / candidates.nodes, 0.5)
        self._expected = np.array([logit(density), 0.0, 0.0])
        self._effects = self._expected.copy()
        self.odds = np.where(candidates.certain, np.inf, np.where(self._free, logit(density), 0.0))
        self._remembered = expit(self.odds)

    def learn(self, probability: Floats) -> None:
        """Move towards the prior that suits the links' present probabilities."""
        self._remembered += _MEMORY * (probability - self._remembered)
        found, free = self._remembered, self._free
        inside = self._candidates.inside & ~self._candidates.certain
        self.odds[inside] = logit((found[inside].sum() + 1) / (inside.sum() + 2))
        if not free.any():
            return
        features = self._features()[:, free]
        features[1:] -= features[1:].mean(axis=1, keepdims=True)
        chance = expit(self._effects @ features)
        gradient = features @ (found[free] - chance) - _FIRMNESS * (self._effects - self._expected)
        curvature = (features * chance * (1 - chance)) @ features.T + np.diag(_FIRMNESS)
        self._effects += np.clip(np.linalg.solve(curvature, gradient), -1, 1)
        self._effects[1:] = np.clip(self._effects[1:], 0, _STRONGEST)
        self.odds[free] = np.minimum(self._effects @ features, logit(_DENSEST))

    def _features(self) -> Floats:
        candidates, found = self._candidates, self._remembered * ~self._candidates.inside
        graph = candidates.operator(found[candidates.link])
        target, source = candidates.ends
        degrees = (graph.sum(axis=1)[target] - found + 1) * (graph.sum(axis=0)[source] - found + 1)
        overlap = (graph @ graph)[target, source] / np.sqrt(degrees)
        return np.stack([np.ones(len(found)), np.log(degrees), overlap])
