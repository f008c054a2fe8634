"""From the rows of the nodes to the simplest network within their bounds, and its verdict."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from epiweave._deadline import Deadline
from epiweave._errors import counted
from epiweave._sparse import embedded, off_diagonal
from epiweave._types import Rates, Sparse
from epiweave.inference._estimate import Problem, Verdict
from epiweave.inference._models import Model
from epiweave.inference.exact import (
    MORE_DATA,
    RATE_PRECISION,
    ROUGH_RATES,
    as_guesses,
    refit,
    typical_link,
)
from epiweave.inference.nnls._search import Solution, common

_WEAK_LINK = 0.3  # of the mean weight; a judgement. Half of it makes a guess as likely as not.


OTHER_CAUSES = (
    "A loose ODE solver, a latent stage, changing rates, delayed or smoothed reports, or "
    "missing nodes would do that."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """Weights and rates, in the time unit of the equations."""

    model: Model
    weights: Sparse
    probability: Sparse
    beta: float  # the mean weight of a link between nodes
    delta: Rates
    beta_bound: float  # infinite where no node is settled
    delta_bound: Rates
    contradicted: list[str]  # what the data show, and the options rule out


def simplest_network(found: Solution, problem: Problem) -> Network:
    """Allow directions, unequal weights and separate curing rates only where they are needed."""
    own = sparse.diags_array(found.settled * 1.0)
    rows = found.matrix("weights")
    sure = sparse.csr_array(own @ rows)
    bounds = found.matrix("errors")[np.flatnonzero(found.settled)].data
    values = rows[np.flatnonzero(found.settled)].data
    equal = common(values, bounds)
    unequal, one_way = bool(len(values)) and not equal, _has_directions(found)
    separate = problem.delta_per_node or (bool(found.settled.any()) and not found.common_delta)
    model = Model(
        dynamics="continuous" if found.continuous else "discrete",
        directed=problem.directed or (one_way and not problem.undirected),
        weighted=unequal if problem.weighted is None else problem.weighted,
        delta_per_node=separate,
    )
    shown = {"directions": one_way > model.directed, "unequal weights": unequal > model.weighted}
    contradicted = [what for what, ruled_out in shown.items() if ruled_out]

    guessed = sparse.csr_array(rows - sure)
    if not model.directed:
        sure, guessed = _mutual(found, sure, guessed, problem.deadline, refitted=not separate)
    between = off_diagonal(sure)
    beta = float(between.sum() / between.nnz) if between.nnz else typical_link(guessed)
    beta, beta_bound = equal or (beta, float(bounds.mean()) if len(bounds) else np.inf)
    certain = as_guesses(sure.sign()) if contradicted else sure.sign()
    sure_from = beta * (_WEAK_LINK if model.weighted else 1)
    return Network(
        model=model,
        weights=(sure if model.weighted else beta * sure.sign()) + guessed,
        probability=certain + as_guesses(sparse.csr_array(guessed / (sure_from or 1))),
        beta=beta,
        delta=found.each("delta") if separate else found.delta,
        beta_bound=beta_bound,
        delta_bound=found.each("delta_error")
        if separate
        else (found.common_delta or (0, np.inf))[1],
        contradicted=contradicted,
    )


def _has_directions(found: Solution) -> bool:
    """Tell whether two settled nodes differ on the link between them."""
    weights, bounds = found.among_settled("weights"), found.among_settled("errors")
    return bool((abs(weights - weights.T) > bounds + bounds.T).nnz)


def _mutual(
    found: Solution, sure: Sparse, guessed: Sparse, deadline: Deadline, *, refitted: bool
) -> tuple[Sparse, Sparse]:
    """Make links mutual. A settled end decides a link, and the rest is fitted once more."""
    both = sparse.coo_array(sure + sure.T)
    both.data /= found.settled[both.row] * 1.0 + found.settled[both.col]
    sure, nodes = both.tocsr(), np.flatnonzero(~found.settled)
    rest = guessed[nodes][:, nodes]
    rest = sparse.csr_array((rest + rest.T) / 2)
    if refitted and rest.nnz and not rest.trace():
        whole = found.equations.system
        part = whole.columns(nodes)
        part = replace(part, change=part.change - whole.inflow(sure[nodes])).orthogonal()
        rest = refit(part, found.delta, rest, deadline)
    return sure, embedded(rest, nodes, sure.shape[0])


def judge(found: Solution, network: Network, problem: Problem) -> tuple[Verdict, str]:
    """Say how far the data decide the network."""
    size, residual = len(found.rows), float(np.median(found.residuals))
    count = f"{found.settled.sum()} of {size} nodes are settled."
    if problem.deadline.passed and not found.settled.all():
        return "estimated", f"The time budget ran out. {count} A larger time budget would help."
    if unreached := int((~found.equations.reached).sum()):
        return "unidentifiable", (
            f"No infection shows at {unreached} of the nodes, so their links do not either. "
            f"{MORE_DATA}"
        )
    if network.contradicted:
        return "estimated", (
            f"The data show {' and '.join(network.contradicted)}, which the options rule out, "
            "so this network does not reproduce them."
        )
    if unfit := int((~found.fitting).sum()):
        cause = (
            "They may have neighbours that are missing from the data."
            if found.settled.any()
            else OTHER_CAUSES
        )
        return "estimated", (
            f"No links reproduce the data of {counted(unfit, 'node')} to their precision: the "
            f"residuals are {np.median(found.each('misfit')[~found.fitting]):.0e} times too large. "
            f"{cause} {count}"
        )
    digits = max(int(-np.log10(max(residual, found.equations.precision))), 0)
    if not found.settled.all():
        return "estimated", (
            f"The network reproduces the data to about {digits} digits, but they do not rule out "
            f"other networks. {count} {MORE_DATA}"
        )
    if problem.present is not None and (problem.present > network.weights.sign()).nnz:
        return "estimated", "The data decide the links, and lack some that were given as present."
    scale = max(network.beta, float(np.max(network.delta)))
    if max(network.beta_bound, float(np.max(network.delta_bound))) > RATE_PRECISION * scale:
        return "estimated", ROUGH_RATES
    return "exact", (
        f"The network reproduces the data to about {digits} digits, and at every node all "
        "non-negative weights that do so have these links. Any other links of a node weigh less "
        f"than {found.each('unseen').max() / (network.beta or 1):.0e} of an average one."
    )
