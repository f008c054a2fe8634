"""Does the model hold? What its residuals show, and which links survive errors in the model.

A wrong model is seldom betrayed by large residuals, as false links absorb its errors. So the
check supposes that each row also has a discrepancy (Kennedy and O'Hagan, 2001): small weights of
either sign on all K of its candidates,

    w_ij = beta a_ij + e_ij,    e_ij ~ Normal(0, size beta**2 / K),

which can imitate a hidden neighbour, a delay, a one-way link or an unequal one. At size 1 they
weigh as much as one link. The Bayes factor of each size against none is an integral of the row's
normal likelihood over its sites.

The thresholds were set on the dynamics of benchmarks/misfit.py, with 30 nodes and seeds 0 and 1.
"""

from dataclasses import dataclass

import numpy as np

from epiweave._deadline import Deadline
from epiweave._types import Floats, Sparse
from epiweave.inference.likelihood._fit import NetworkFit
from epiweave.inference.likelihood._noise import inflation_by_chance, shared_error
from epiweave.inference.likelihood._propagation import Beliefs
from epiweave.inference.likelihood._quadratic import Row
from epiweave.inference.likelihood._series import Series

_SIZES = (0.03, 1.0)  # of a slight discrepancy, and of one that can pass for a link
_CURING_ERROR = 0.05  # the relative deviation of a node's curing rate at size 1
# Log Bayes factors for each node: a discrepancy is seen, is as large as a link, or is ruled out.
_SEEN, _LARGE, _RULED_OUT = 0.5, 1.0, -3.0
_LEAST_EVIDENCE = 5.0  # in all, which matters where there are few nodes
PERSISTENT = 1.08  # the inflation from which errors count as persistent, chance aside
_SHARED = 3.0  # the variance of the nodes' summed errors, over that of independent ones
_TOLERATED, _SWEEPS = 0.5, 16  # the size that a link must survive, and the sweeps that tell


@dataclass(frozen=True)
class Check:
    """What a fit's residuals say of its model."""

    findings: tuple[str, ...]  # in words; none where nothing was seen
    large_discrepancy: float  # the log Bayes factor, for each node, of errors as large as a link

    @property
    def is_large(self) -> bool:
        """Whether the model's errors are as large as links."""
        return bool(self.findings) and self.large_discrepancy > _LARGE

    @property
    def confirms(self) -> bool:
        """Whether the data could have shown such errors, and did not."""
        return not self.findings and self.large_discrepancy < _RULED_OUT


def check_model(series: Series, fit: NetworkFit, rows: list[Row], deadline: Deadline) -> Check:
    """Look for structure in the residuals of a fit."""
    beliefs, panel = fit.beliefs, []
    for node in series.panel_until(deadline):
        (mean, variance), unit = beliefs.sites(node), _unit_discrepancy(beliefs, rows[node])
        panel.append(
            [rows[node].log_evidence(mean, variance + size * unit) for size in (0, *_SIZES)]
        )
    evidence = np.mean(panel, axis=0)
    slight, large = evidence[1:] - evidence[0]
    findings = []
    if fit.inflation > PERSISTENT + 2 * inflation_by_chance(series, fit.track):
        findings.append(f"persist over time ({fit.inflation:.1f} of them count as one)")
    if max(slight, large) > max(_SEEN, _LEAST_EVIDENCE / len(panel)):
        findings.append("follow other regions' levels in ways that no link explains")
    if findings and shared_error(series, fit.track) > _SHARED:
        findings.append("rise and fall together across regions")
    return Check(tuple(findings), float(large))


def tolerant_probability(fit: NetworkFit, rows: list[Row], deadline: Deadline) -> Sparse:
    """Weigh the links again, allowing for a discrepancy in every row."""
    beliefs = fit.beliefs.copy()
    blurred = [row.blurred(_TOLERATED * _unit_discrepancy(beliefs, row)) for row in rows]
    beliefs.restart()
    beliefs.damping = Beliefs.damping
    for _ in range(_SWEEPS):
        beliefs.sweep(blurred, fresh=True)
        if deadline.passed:
            break
    return beliefs.probability_matrix()


def _unit_discrepancy(beliefs: Beliefs, row: Row) -> Floats:
    """Return the variance of the error in each of a row's unknowns, at size 1."""
    variance = np.full(len(row.score), beliefs.beta**2 / len(row.score))
    variance[-1] = (_CURING_ERROR * beliefs.delta) ** 2
    return variance
