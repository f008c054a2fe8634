"""Networks, reproduction numbers and imported shares from new cases.

python benchmarks/incidence.py [real] [seasons] [fresh] [prediction] [speed]
"""

import numpy as np
import pandas as pd
from _case_data import own_seasons, real_cases, shared_seasons
from _common import PUBLIC_DATA, isolated, print_table, run_parts, timed
from sklearn.covariance import LedoitWolf
from sklearn.metrics import average_precision_score

import epiweave as ew
from epiweave.inference import choose_method
from epiweave.reading import read_places

# None of these seeds was used to choose a constant.
FRESH = {
    "flu": {"seasons": "flu"},
    "childhood": {"seasons": "childhood"},
    "covid": {"seasons": "covid"},
    "flu, 15 regions, 4 years": {"seasons": "flu", "regions": 15, "years": 4},
    "flu, 120 regions": {"seasons": "flu", "regions": 120},
    "flu, 200 regions, 4 years": {"seasons": "flu", "regions": 200, "years": 4},
    "flu, coupling 2%": {"seasons": "flu", "coupling": 0.02},
    "flu, coupling 25%": {"seasons": "flu", "coupling": 0.25},
    "flu, daily, 4 years": {"seasons": "flu", "step": "day", "years": 4},
    "childhood, monthly, 20 years": {"seasons": "childhood", "step": "month", "years": 20},
    "flu, even mixing": {"seasons": "flu", "mixing": "even"},
    "flu, isolated": {"seasons": "flu", "mixing": "isolated"},
    "flu, shared weather": {"seasons": "flu", "mixing": "weather"},
    "childhood, shared weather": {"seasons": "childhood", "mixing": "weather"},
    "covid, shared weather": {"seasons": "covid", "mixing": "weather"},
}
FRESH_SEEDS = (101, 102)


def pairs(matrix, case):
    matrix = matrix.toarray() if hasattr(matrix, "toarray") else matrix
    if case.scored is not None and len(matrix) != len(case.links):
        matrix = matrix[np.ix_(case.scored, case.scored)]
    return matrix[np.triu_indices(len(matrix), 1)]


def precision(scores, case):
    truth = pairs(case.links, case)
    return average_precision_score(truth, pairs(scores, case)) if truth.any() else np.nan


def best_correlation(case):
    """Score four plain correlations of weekly counts, and give the rival the best of them."""
    counts = choose_method(case.data, "incidence", "auto")[0].to_frame()
    if case.data.step.unit == "day":
        counts = counts.resample("7D").mean() * 7
    counts = counts.interpolate(limit_direction="both").fillna(0).to_numpy()
    logs = np.log1p(counts)
    with np.errstate(invalid="ignore", divide="ignore"):
        scores = [np.corrcoef(x.T) for x in (counts, logs, logs - logs.mean(axis=1)[:, None])]
    inverse = LedoitWolf().fit(np.sqrt(counts)).precision_
    scores.append(-inverse / np.sqrt(np.outer(np.diag(inverse), np.diag(inverse))))
    return max(precision(np.nan_to_num(score), case) for score in scores)


def real():
    rows = []
    for case in real_cases():
        fit = ew.reconstruct(case.data)
        details, chosen = fit._estimate.details, pairs(fit.adjacency, case) > 0
        rows.append(
            {
                "data": case.name,
                "chance": pairs(case.links, case).mean(),
                "correlation": best_correlation(case),
                "epiweave": precision(fit.link_probability, case),
                "chosen": chosen.sum(),
                "of them neighbours": pairs(case.links, case)[chosen].sum(),
                "contact": details["contact_probability"],
                "verdict": fit.verdict,
            }
        )
    print_table(rows)


def reproduction_scores(fit, case):
    """Return the error over that of growth from two weeks before to two after, and the coverage."""
    counts, truth = case.data.to_frame().to_numpy(), case.reproduction
    if case.data.step.unit != "week":
        return np.nan, np.nan
    frame = fit.reproduction([0.05, 0.5, 0.95])["value"].to_numpy()
    low, middle, high = frame.reshape(counts.shape[1], -1, 3).T[:, 2:-2]
    rate = (np.log(counts[4:] + 0.5) - np.log(counts[:-4] + 0.5)) / 28
    latent, infectious = np.array([1.5, 2.5]) * case.generation_time / 4
    baseline, truth = (1 + latent * rate) * (1 + infectious * rate), truth[2:-2]
    scored = (counts[2:-2] >= 5) & np.isfinite(middle)
    error = np.abs(middle - truth)[scored].mean() / np.abs(baseline - truth)[scored].mean()
    return error, ((low <= truth) & (truth <= high))[scored].mean()


def scores(case):
    truth, row = pairs(case.links, case), {"data": case.name, "correlation": best_correlation(case)}
    fit = ew.reconstruct(case.data, generation_time=case.generation_time)
    mapped = ew.reconstruct(case.data, generation_time=case.generation_time, places=case.places)
    nearest = read_places(case.places, case.data).distances().argsort(axis=1).argsort(axis=1)
    row |= {"links": truth.sum(), "distance": precision(-np.minimum(nearest, nearest.T), case)}
    for name, one in (("", fit), (", places", mapped)):
        chance = pairs(one.link_probability, case)
        row[f"AP{name}"] = precision(one.link_probability, case)
        row[f"sure{name}"], row[f"real{name}"] = (chance >= 0.9).sum(), truth[chance >= 0.9].sum()
    row["R error"], row["R coverage"] = reproduction_scores(fit, case)
    ratio = fit.imported.to_numpy() / np.maximum(case.imported, 1e-9)
    row["imported within 2x"] = np.mean((ratio > 0.5) & (ratio < 2))
    row["imported error"] = np.nanmean(np.abs(fit.imported.to_numpy() - case.imported))
    row["contact"] = fit._estimate.details["contact_probability"]
    return row, pd.DataFrame({"chance": pairs(fit.link_probability, case), "real": truth})


def print_calibration(tables):
    table = pd.concat(tables)
    bins = pd.cut(table["chance"], [0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 1], include_lowest=True)
    summary = table.groupby(bins, observed=True).agg(
        pairs=("real", "size"), mean=("chance", "mean"), real=("real", "mean")
    )
    print_table(summary.reset_index().to_dict("records"))


def seasons():
    rows, tables = zip(*map(scores, shared_seasons()), strict=True)
    print_table(rows)
    print_calibration(tables)


def fresh():
    cases = (
        own_seasons(n, seed=seed, **options) for n, options in FRESH.items() for seed in FRESH_SEEDS
    )
    rows, tables = zip(*map(scores, cases), strict=True)
    table = pd.DataFrame(rows)
    counted = [name for name in table if name.startswith(("links", "sure", "real"))]
    how = {name: "sum" if name in counted else "mean" for name in table.columns[1:]}
    print_table(table.groupby("data", sort=False).agg(how).reset_index().to_dict("records"))
    print_calibration(tables)


def prediction():
    """Predict four steps from six origins, and compare with the last value held."""
    rows, wanted = [], ("us-flu", "hungary-chickenpox", "flu-1", "childhood-1")
    for case in (*real_cases(), *shared_seasons()):
        if case.name not in wanted:
            continue
        counts, covered, errors = case.data.to_frame(), [], []
        for end in len(counts) - 4 - 11 * np.arange(6):
            fit = ew.reconstruct(counts[:end], generation_time=case.generation_time)
            frame = fit.predict_quantiles(4, [0.05, 0.5, 0.95])["value"].to_numpy()
            low, middle, high = frame.reshape(-1, 4, 3).T
            truth, last = counts.to_numpy()[end : end + 4], counts.to_numpy()[end - 1]
            covered.append(((low <= truth) & (truth <= high))[truth + last >= 5])
            errors.append(
                [np.nansum(np.abs(np.log1p(x) - np.log1p(truth))) for x in (middle, last)]
            )
        ours, held = np.sum(errors, axis=0)
        rows.append(
            {"data": case.name, "error": ours / held, "coverage": np.concatenate(covered).mean()}
        )
    print_table(rows)


def _seconds(regions, weeks):
    if regions is None:
        data = ew.read(PUBLIC_DATA / "england-measles/cases.csv")
        return timed(ew.reconstruct, data)[1], np.nan
    run = ew.simulate(seasons="flu", regions=regions, samples=weeks, seed=103)
    fit, seconds = timed(ew.reconstruct, run.to_frame(), generation_time=4)
    upper = np.triu_indices(regions, 1)
    truth = (run.adjacency + run.adjacency.T).toarray()[upper] > 0
    return seconds, average_precision_score(truth, fit.link_probability.toarray()[upper])


def speed():
    rows = []
    for regions, weeks in ((50, 400), (None, 1096), (3000, 200)):
        (seconds, score), peak = isolated(_seconds, regions, weeks)
        rows.append(
            {"regions": regions or 954, "weeks": weeks, "s": seconds, "GiB": peak, "AP": score}
        )
    print_table(rows)


if __name__ == "__main__":
    run_parts(real, seasons, fresh, prediction, speed)
