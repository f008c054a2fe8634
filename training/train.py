"""Train the forecaster's trained member.

Usage: python training/train.py [FOLD ...]

Without a fold, this writes the weights that ship. A fold leaves out what benchmarks/forecast.py
scores with it, and its weights go to the folder that the benchmark reads. It needs the extra
`training` and the public data, and takes about a quarter of an hour on one core.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from _perceptrons import descent, exported, perceptron
from _simulations import NODES, breakaways, simulated_panels, still_filling
from _surveillance import altered_copies, sources

from epiweave.forecasting._distribution import LEVELS, MEDIAN, SCORES
from epiweave.forecasting._panel import Panel
from epiweave.forecasting._season import holiday_factors, season_of
from epiweave.forecasting.members._features import LONGEST_HORIZON, features_of
from epiweave.forecasting.members._trained import WEIGHTS

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
from _forecast_folds import FOLDS, weights_of

CUTOFF = "2025-07-01"
NETWORKS, UNITS = 2, 128
STEPS, BATCH, RATE, DECAY = 12_000, 512, 2e-3, 0.1
SIMULATED_BATCHES, BREAKAWAYS, ROWS = 22, 2500, 130
LATE_COPIES = 2
REAL_WEIGHT = 0.5  # of a row, beside a simulated one; more overfits the few real waves


def examples(rng, counts, outcomes, period, year, alone=None):
    """Yield some rows of a panel as it stands in the end, and as it stood with late reports.

    With `alone`, they are those of the first node at some of these origins.
    """
    if alone is not None:
        yield rows_of(rng, counts, outcomes, period, year, np.unique(rng.choice(alone, 12)), True)
        return
    origins = np.unique(rng.integers(3, len(counts) - 1, 30))
    yield rows_of(rng, counts, outcomes, period, year, origins)
    total = counts.sum(axis=1)[origins] + 1
    for origin in rng.choice(origins, LATE_COPIES, p=total**0.35 / (total**0.35).sum()):
        late = still_filling(rng, counts[: origin + 1], period)
        yield rows_of(rng, late, outcomes, period, year, np.array([origin]))


def rows_of(rng, counts, outcomes, period, year, origins, alone=False):
    """Return inputs, moves, scales, log changes and weights."""
    late = len(counts) < len(outcomes)
    rows = ROWS // 8 if late else ROWS // 4 if alone else ROWS
    steps = np.arange(1, (LONGEST_HORIZON * period if (year or 52) > 30 else 9) + 1)
    chances = 1 / (1 + (steps / (4.5 if period == 1 else 17)) ** 3) + 0.01
    horizons = np.sort(rng.choice(steps, 5, replace=False, p=chances / chances.sum()))
    season = season_of(counts, year, period)
    holidays = holiday_factors(counts, season, len(outcomes) + horizons[-1])[:, None]
    counts = counts / holidays[: len(counts)]
    outcomes = np.pad(outcomes, ((0, horizons[-1]), (0, 0)), constant_values=np.nan) / holidays
    features = features_of(
        Panel(
            counts=counts,
            reliability=np.ones(counts.shape),
            period=period,
            season=season,
            horizons=horizons,
            origins=origins,
            provisional=len(origins) * (late or rng.random() < 0.55),
        )
    )

    ahead, origin, node = rng.integers(features.moves_ahead.shape[:3], size=(rows, 3)).T
    node *= not alone
    came, level = outcomes[origins[origin] + horizons[ahead], node], features.level[origin, node]
    total = counts.sum(axis=1) + 1
    importance = (total[origins[origin]] / total.mean()) ** (0.35 * (not (alone or late)))
    chance = importance.clip(0.15, 1) * np.where(level < 0.2, 0.4, 1)
    kept = np.isfinite(came) & (rng.random(rows) < chance)
    columns = (
        np.c_[features.state[origin, node], features.state_ahead[ahead, origin, node]],
        np.c_[features.moves[origin, node], features.moves_ahead[ahead, origin, node]],
        features.scale[origin, node],
        np.log1p(came + rng.uniform(-0.5, 0.5, rows)) - level,  # the quantiles are rounded later
        importance.clip(1, 3),
    )
    return [column[kept].astype("f2" if column.ndim > 1 else "f4") for column in columns]


def joined(parts):
    return [np.concatenate(columns) for columns in zip(*parts, strict=True)]


def simulated_rows(rng):
    def some(counts):
        return counts[:, : NODES if rng.random() < 0.85 else rng.integers(1, 6)]

    panels = ((some(counts), *rest) for counts, *rest in simulated_panels(rng, SIMULATED_BATCHES))
    return joined(x for counts, *rest in panels for x in examples(rng, counts, counts, *rest))


def breakaway_rows(rng):
    return joined(
        x
        for counts, *rest in breakaways(rng, BREAKAWAYS)
        for x in examples(rng, counts, counts, *rest)
    )


def real_rows(rng, cutoff, without):
    chosen = (source for source in sources() if source.name not in without)
    copies = (copy for source in chosen for copy in altered_copies(rng, source, cutoff))
    *columns, weights = joined(x for copy in copies for x in examples(rng, *copy))
    return [*columns, REAL_WEIGHT * weights]


def fit_network(rows, seed):
    """Return each layer's input x output weights, with the biases as a last row."""
    torch.manual_seed(seed)
    inputs, moves, scales, changes = map(torch.from_numpy, rows[:4])
    mean, deviation = inputs[::20].float().mean(0), inputs[::20].float().std(0) + 0.05
    sizes = moves.shape[1], 1, len(LEVELS) - 1
    # The last unit moves all gaps together, and the factors put the outputs on one scale.
    head = torch.diag(
        torch.cat([torch.full((n,), x) for n, x in zip(sizes, (0.2, 0.3, 1.0), strict=True)])
    )
    head = torch.cat([head, (head.sum(0, keepdim=True) == 1).float()])
    network = perceptron(inputs.shape[1], UNITS, len(head))
    with torch.no_grad():
        network[-1].weight *= 0.1
        network[-1].bias.zero_()
    descend = descent(network, STEPS, RATE, DECAY, longest=1.0)
    levels, normal_gaps = (torch.tensor(x, dtype=torch.float32) for x in (LEVELS, np.diff(SCORES)))
    chances = rows[4] / rows[4].sum(dtype=float)
    batches = np.random.default_rng(seed).choice(len(chances), (STEPS, BATCH), p=chances)
    for batch in torch.from_numpy(batches):
        outputs = network((inputs[batch].float() - mean) / deviation) @ head
        weights, drift, gaps = outputs.split(sizes, dim=1)
        steps = torch.nn.functional.pad((normal_gaps * gaps.exp()).cumsum(1), (1, 0))
        scale, median = scales[batch, None], (weights * moves[batch]).sum(1, keepdim=True)
        errors = changes[batch, None] - median - scale * (drift + steps - steps[:, [MEDIAN]])
        # Smooth series count more, or the noisy ones would drown them.
        losses = torch.maximum(levels * errors, (levels - 1) * errors) / (scale**2 + 0.03) ** 0.8
        descend(losses.mean())
    first, second, last = exported(network, mean, deviation)
    return first, second, last @ head.numpy()


def train(simulated, path, cutoff, without=()):
    rows = joined([simulated, real_rows(np.random.default_rng(1), cutoff, without)])
    layers = zip(*(fit_network(rows, seed) for seed in range(NETWORKS)), strict=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez(path, cutoff=cutoff, **{f"layer{k}": np.array(x) for k, x in enumerate(layers)})
    print(f"{path.name}: {len(rows[0]):,} rows, {path.stat().st_size:,} bytes", flush=True)


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(FOLDS):
        sys.exit(f"The folds are: {', '.join(FOLDS)}")
    torch.set_num_threads(1)
    simulated = joined(
        [simulated_rows(np.random.default_rng(0)), breakaway_rows(np.random.default_rng(2))]
    )
    for fold in sys.argv[1:]:
        train(simulated, weights_of(fold), *FOLDS[fold])
    if not sys.argv[1:]:
        train(simulated, WEIGHTS, CUTOFF)
