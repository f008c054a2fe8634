"""The verdict on a network from NNLS, and its reason."""

import numpy as np

from epiweave._errors import counted
from epiweave.inference._estimate import Problem, Verdict
from epiweave.inference.exact import MORE_DATA, RATE_PRECISION
from epiweave.inference.nnls._network import Network
from epiweave.inference.nnls._solution import Solution

OTHER_CAUSES = (
    "A loose ODE solver, a latent stage, changing rates, delayed or smoothed reports, or "
    "missing nodes would do that."
)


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
        return (
            "estimated",
            "The data decide the links, but the rates are rough. More digits would help.",
        )
    return "exact", (
        f"The network reproduces the data to about {digits} digits, and at every node all "
        "non-negative weights that do so have these links. Any other links of a node weigh less "
        f"than {found.each('unseen').max() / (network.beta or 1):.0e} of an average one."
    )
