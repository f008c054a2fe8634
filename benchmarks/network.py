"""Links with a map, coupling, routes of spread and arrivals, each beside what the map alone gives.

python benchmarks/network.py [commuters] [kinds] [calibrated] [routes] [arrivals]
"""

import itertools
import warnings

import numpy as np
import pandas as pd
from _common import PUBLIC_DATA, print_table, run_parts, with_range
from scipy.stats import spearmanr
from sklearn.metrics import average_precision_score, roc_auc_score

import epiweave as ew
from epiweave.data import Places
from epiweave.model import mobility

SEEDS = range(300, 303)  # none was used to choose a constant
KINDS = {"nearest": "network", "gravity": "gravity", "hubs": "hubs"}  # the simulator's `mixing`


def table_of(name, file, **options):
    return pd.read_csv(PUBLIC_DATA / name / file, index_col=0, **options)


def matrix_of(rows, nodes):
    """Turn rows of source, target and amount into a matrix whose entry [i, j] is from j to i."""
    source, target, amount = rows.columns[:3]
    table = rows.pivot(index=target, columns=source, values=amount)
    return table.reindex(index=nodes, columns=nodes).fillna(0).to_numpy() * (1 - np.eye(len(nodes)))


def map_alone(places):
    """Return the trips between each pair by our own model of mobility, which sees no cases."""
    points = Places(places["latitude"].to_numpy(), places["longitude"].to_numpy())
    people = places["population"].to_numpy(float)
    return mobility(*points.nearest(len(people)), people).toarray() * people[:, None]


def row_shares(flows):
    return flows / np.maximum(flows.sum(axis=1, keepdims=True), 1e-300)


def fit_on(cases, places, **options):
    data = ew.read(cases, kind="incidence", population=places["population"])
    return ew.reconstruct(data, places=places[["latitude", "longitude"]], **options)


def pairs(matrix):
    return np.maximum(matrix, matrix.T)[np.triu_indices(len(matrix), 1)]


def nearness(places):
    """Rank pairs by distance alone: 0 where one is the other's nearest region, then -1, and on."""
    points = Places(places["latitude"].to_numpy(), places["longitude"].to_numpy())
    return -points.distances().argsort(axis=1).argsort(axis=1)


def summaries(rows, by, forms):
    """Print the mean and range of each column in each group of rows."""
    print_table(
        [
            {by: name} | {k: with_range(part[k], forms.get(k, ".2f")) for k in part if k != by}
            for name, part in pd.DataFrame(rows).groupby(by, sort=False)
        ]
    )


def countries():
    """Yield daily cases and places."""
    totals = table_of("italy-provinces", "cumulative.csv", parse_dates=True)
    places = table_of("italy-provinces", "places.csv")
    places = places.join(table_of("italy-provinces", "population.csv")).loc[totals.columns]
    yield "italy-provinces", totals.diff().fillna(totals.iloc[0]).clip(0), places
    cases = table_of("germany-districts", "cases.csv", parse_dates=True)
    yield "germany-districts", cases, table_of("germany-districts", "places.csv").loc[cases.columns]


def commuters():
    """Score links against each region's five largest flows, and try the flows as the network."""
    rows = []
    for name, days, places in countries():
        flows = matrix_of(pd.read_csv(PUBLIC_DATA / name / "flows.csv"), days.columns)
        real, mapped = row_shares(flows + flows.T), row_shares(map_alone(places))
        main = (-real).argsort(axis=1).argsort(axis=1) < 5
        weeks = days.resample("W").sum()[1:-1]
        fit = fit_on(weeks, places, generation_time=5)
        errors = []
        for end in np.linspace(30, len(weeks) - 2, 6).astype(int):
            data = ew.read(weeks[:end], kind="incidence", population=places["population"])
            given = ({}, {"places": places[["latitude", "longitude"]]}, {"network": flows})
            ahead = [ew.reconstruct(data, generation_time=5, **x).predict(2) for x in given]
            misses = np.log1p(np.array(ahead)) - np.log1p(weeks[end : end + 2].to_numpy())
            errors.append(np.abs(misses - np.median(misses, axis=2, keepdims=True)).mean((1, 2)))
        neither, by_map, by_flows = np.mean(errors, axis=0)
        rows.append(
            {
                "data": name,
                "AP, distance": average_precision_score(pairs(main), pairs(nearness(places))),
                "AP, map": average_precision_score(pairs(main), pairs(mapped)),
                "AP, fit": average_precision_score(
                    pairs(main), pairs(fit.link_probability.toarray())
                ),
                "weights, map": spearmanr(mapped[main], real[main])[0],
                "weights, fit": spearmanr(fit.mean_weights.toarray()[main], real[main])[0],
                "error, map": by_map / neither,
                "error, flows": by_flows / neither,
            }
        )
    print_table(rows)


def seasons(diseases):
    """Yield the kind of network, the run, its places and its true links by pair."""
    for kind, coupling, seed in itertools.product(KINDS, (0.02, 0.08, 0.25), SEEDS):
        options = {"mixing": KINDS[kind], "coupling": coupling, "coupling_spread": 0.5}
        for disease in diseases:
            run = ew.simulate(seasons=disease, seed=seed, **options)
            links = pairs(run.adjacency.toarray()) > 0
            yield kind, run, run.places.set_index("region"), links


def kinds():
    rows = []
    for kind, run, places, links in seasons(["flu"]):
        fit = fit_on(run.to_frame(), places, generation_time=4)
        far = pairs(nearness(places)) < -6
        ranks = {
            "AP, distance": nearness(places),
            "AP, map": row_shares(map_alone(places)),
            "AP, fit": fit.link_probability.toarray(),
        }
        ours, true = np.log([fit.imported, run.imported])
        rows.append(
            {"network": kind}
            | {k: average_precision_score(links, pairs(x)) for k, x in ranks.items()}
            | {"AP, far pairs": average_precision_score(links[far], pairs(ranks["AP, fit"])[far])}
            | {"coupling over truth": fit.imported.median() / run.imported.median()}
            | {"regional error": np.std(ours - true) / np.std(true)}
        )
    summaries(rows, "network", {})


def calibrated():
    """Find the share of real links among the pairs whose probability is within 0.1 of a level."""
    found = {}
    for kind, run, places, links in seasons(["flu", "childhood"]):
        data = ew.read(run.to_frame(), kind="incidence", population=places["population"])
        for name, given in ((kind, None), (f"{kind}, places", run.places)):
            fit = ew.reconstruct(data, places=given, generation_time=run.generation_time)
            found.setdefault(name, []).append([pairs(fit.link_probability.toarray()), links])
    rows = []
    for name, parts in found.items():
        chance, real = np.hstack(parts)
        shares = {str(x): real[np.abs(chance - x) <= 0.1].mean() for x in (0.3, 0.6, 0.9)}
        rows.append({"network": name} | shares)
    print_table(rows)


def invasions():
    for kind in KINDS:
        for seed in SEEDS:
            options = {"mixing": KINDS[kind], "coupling": 0.03, "invasion": True, "samples": 150}
            run = ew.simulate(seasons="covid", step="day", regions=80, seed=seed, **options)
            yield kind, run, run.places.set_index("region")


def route_scores(name, fit, places, truth, scored, least):
    rows = fit.spread()
    ours, low, high = (
        matrix_of(rows[["source", "target", x]], fit.nodes) for x in ("cases", "low", "high")
    )
    scored = scored & ~np.eye(len(truth), dtype=bool)
    large, one_way = truth[scored] >= least, scored & (truth - truth.T >= least)
    return {
        "data": name,
        "AP, map": average_precision_score(large, map_alone(places)[scored]),
        "AP, fit": average_precision_score(large, ours[scored]),
        "direction right": (ours > ours.T)[one_way].mean(),
        "cases over truth": ours.sum() / truth.sum(),
        "90% holds": ((low <= truth) & (truth <= high))[ours >= 5].mean(),
    }


def routes():
    cases, places = (
        table_of("ebola", "cases.csv", parse_dates=True),
        table_of("ebola", "places.csv"),
    )
    jumps = matrix_of(pd.read_csv(PUBLIC_DATA / "ebola/jumps.csv"), cases.columns)
    sequenced = places["genomes"].to_numpy() >= 5
    fit = fit_on(cases, places, generation_time=15)
    rows = [route_scores("ebola", fit, places, jumps, np.outer(sequenced, sequenced), 1.5)]
    rows[0] |= {"cases over truth": np.nan, "90% holds": np.nan}  # genomes are only a sample
    for name, run, places in invasions():
        fit = fit_on(run.to_frame(), places, generation_time=run.generation_time)
        truth = matrix_of(run.spread(), fit.nodes)
        rows.append(route_scores(name, fit, places, truth, truth >= 0, np.quantile(truth, 0.97)))
    summaries(rows, "data", {"direction right": ".0%", "90% holds": ".0%"})


def arrivals():
    """Which regions report a first case within a week, once 20, 35 and 50% have one."""
    sets = [(name, cases, places, 5) for name, cases, places in countries()]
    sets += [(name, run.to_frame(), at, run.generation_time) for name, run, at in invasions()]
    rows = []
    for name, cases, places, generation in sets:
        cases = cases.reindex(pd.date_range(cases.index[0] - pd.Timedelta("14D"), cases.index[-1]))
        totals, people = cases.fillna(0).cumsum().to_numpy(), places["population"].to_numpy()
        for day in {np.argmax((totals > 0).mean(axis=1) >= share) for share in (0.2, 0.35, 0.5)}:
            free, fit = (
                totals[day] == 0,
                fit_on(cases[: day + 1].fillna(0), places, generation_time=generation),
            )
            risk, hit = fit.arrival(7).to_numpy()[free], totals[day + 7, free] > 0
            by_map = (map_alone(places) @ (totals[day] / people))[free]
            if 0 < hit.mean() < 1:
                rows.append(
                    {"data": name, "population": roc_auc_score(hit, people[free])}
                    | {"cases and map": roc_auc_score(hit, by_map)}
                    | {"epiweave": roc_auc_score(hit, risk)}
                    | {"expected over reached": risk.sum() / hit.sum()}
                )
    summaries(rows, "data", {})


if __name__ == "__main__":
    warnings.simplefilter("ignore", ew.EpiweaveWarning)
    run_parts(commuters, kinds, calibrated, routes, arrivals)
