import numpy as np
import pytest
from scipy import sparse

from epiweave.inference._estimate import Problem
from epiweave.inference.exact._solve import solve_exact
from epiweave.model._dynamics import iterate


class Case:
    """Outbreaks with their truth. The defaults are the paper's, with a longer sampling time."""

    def __init__(self, graph, samples=300, outbreaks=1, start=None, delta=0.1, ratio=1.1, seed=0):
        self.graph = sparse.csr_array(graph, dtype=float)
        self.delta = delta
        self.beta = ratio * delta / max(np.abs(np.linalg.eigvals(self.graph.toarray())).max(), 1)
        rng = np.random.default_rng(seed)
        starts = 1e-3 * rng.random((outbreaks, self.graph.shape[0])) if start is None else [start]
        self.outbreaks = [self.run(np.array(state, dtype=float), samples) for state in starts]

    def run(self, state, samples):
        return iterate(self.graph * self.beta, self.delta, state, samples)

    def solve(self, write=np.asarray, solver=solve_exact, **options):
        return solver(Problem(outbreaks=[write(run) for run in self.outbreaks], **options))

    def wrong(self, estimate):
        return (estimate.adjacency != self.graph).toarray()

    def prediction_error(self, estimate, steps=500):
        future = self.run(self.outbreaks[-1][-1], steps)
        predicted = iterate(
            estimate.weights, estimate.delta, estimate.predictor.state, steps, clip=True
        )
        return np.abs(predicted / future - 1).mean()

    def assert_exact(self, estimate, tolerance=1e-10):
        assert estimate.verdict == "exact", estimate.reason
        assert estimate.settled.all()
        assert not self.wrong(estimate).any()
        assert estimate.beta == pytest.approx(self.beta, rel=tolerance)
        assert estimate.delta == pytest.approx(self.delta, rel=tolerance)


@pytest.fixture
def case():
    return Case


@pytest.fixture
def significant():
    return lambda digits: np.vectorize(lambda value: float(f"{value:.{digits}g}"))
