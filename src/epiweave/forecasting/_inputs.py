"""What `forecast` and `backtest` are given beside the data, and which model that leads to."""

from dataclasses import dataclass, replace
from typing import Any, Self

from epiweave._errors import require_count
from epiweave._limits import MAX_GRID_CELLS, MAX_HORIZON
from epiweave._types import Sparse
from epiweave.data import Observations
from epiweave.forecasting._distribution import LEVELS, ForecastFit
from epiweave.forecasting._history import History, history_of
from epiweave.forecasting._reconstructed import continue_clean
from epiweave.forecasting._signals import Signals, align_signal, read_signals
from epiweave.reading import Gazetteer, Revisions, align_graph, read_gazetteer, revisions_of

# The forecaster holds about this many numbers for each node and step ahead.
_NUMBERS_A_CELL = 4 * len(LEVELS)


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    """The checked options and side files, in the order of the nodes."""

    horizon: int
    seed: int
    signals: Signals
    neighbours: Sparse | None
    located: Gazetteer | None
    revisions: Revisions | None
    incomplete: int | None

    @classmethod
    def read(
        cls,
        observations: Observations,
        horizon: int,
        seed: int,
        *,
        signals: Any,
        neighbours: Any,
        places: Any,
        revisions: Any,
        incomplete: int | None,
    ) -> Self:
        """Read each file once, and refuse a horizon whose quantiles would not fit in memory."""
        require_count("seed", seed, 0)
        room = MAX_GRID_CELLS // (_NUMBERS_A_CELL * len(observations.nodes))
        require_count("horizon", horizon, most=min(MAX_HORIZON, max(room, 1)))
        return cls(
            horizon=horizon,
            seed=seed,
            neighbours=None if neighbours is None else align_graph(neighbours, observations),
            signals=read_signals(signals, observations),
            located=None if places is None else read_gazetteer(places, observations),
            revisions=revisions_of(observations, revisions),
            incomplete=incomplete,
        )

    def clean_fit(self, known: Observations) -> tuple[ForecastFit, str] | None:
        """Continue a noiseless run, unless an option asks for the ensemble."""
        if self.incomplete or self.signals:
            return None
        return continue_clean(known, self.horizon, self.seed)

    def history(
        self, known: Observations, signals: Signals, fitted: History | None = None
    ) -> History:
        """Return what the ensemble sees of the data, or of the history that a fit holds.

        A signal with too few samples on the step of the data is left out.
        """
        history = fitted or history_of(known, self.revisions, self.incomplete)
        aligned = {k: align_signal(one, known, history, self.horizon) for k, one in signals.items()}
        usable = {name: one for name, one in aligned.items() if one}
        return replace(history, neighbours=self.neighbours, located=self.located, signals=usable)
