"""From the rows of the nodes to the simplest network that lies within their bounds."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from epiweave._deadline import Deadline
from epiweave._types import Rates, Sparse
from epiweave.inference._estimate import Problem
from epiweave.inference._models import Model
from epiweave.inference.exact import as_guesses, refit, typical_link
from epiweave.inference.nnls._solution import Solution, common

_WEAK_LINK = 0.3  # of the mean weight; a judgement. Half of it makes a guess as likely as not.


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
    between = sparse.csr_array(sure - sparse.diags_array(sure.diagonal()))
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
    entries = rest.tocoo()
    place = nodes[entries.row], nodes[entries.col]
    return sure, sparse.csr_array((entries.data, place), shape=sure.shape)
