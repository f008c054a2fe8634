"""Plans and what-if runs, applied to the process that made the data.

python benchmarks/decisions.py [outbreaks] [seasons] [speed]; on request: [optimum]
"""

import copy
from dataclasses import replace

import numpy as np
from _common import print_table, run_parts, timed, with_range
from scipy.optimize import minimize
from scipy.stats import binom

import epiweave as ew
from epiweave.inference.predictors import Intervention
from epiweave.simulation import continue_seasons

STEPS, SHARE, POPULATION = 40, 0.1, 10_000
GRAPHS = {
    "Watts-Strogatz": lambda seed: ew.model.watts_strogatz(50, 6, seed=seed),
    "Barabási-Albert": lambda seed: ew.model.barabasi_albert(50, 2, seed=seed),
}


def noisy_outbreaks(graph, seed, noise="process", count=5):
    """Return the data, with the last outbreak cut at 8 samples, and the true model at that time."""
    run = ew.simulate(graph, noise=noise, outbreaks=count, seed=seed)
    data = [outbreak.values for outbreak in run.outbreaks]
    data[-1] = data[-1][:8]
    state = data[-1][-1] / POPULATION
    rates = {"beta": 1, "delta": run.delta}
    return data, ew.from_network(run.weights, initial=state, population=POPULATION, **rates)


def true_burdens(truth, shares, seed, runs=20):
    """Return the burdens of the binomial process. A run has the same luck under every plan."""
    luck = np.random.default_rng(seed).random((STEPS, 2, runs, len(shares)))
    infected, burdens = np.tile(np.rint(truth._estimate.predictor.state * POPULATION), (runs, 1)), 0
    for infections, recoveries in luck:
        risk = (1 - np.asarray(shares)) * (infected @ truth.weights.T) / POPULATION
        cured = binom.ppf(recoveries, infected, truth.delta)
        infected += binom.ppf(infections, POPULATION - infected, risk) - cured
        burdens += infected.sum(axis=1)
    return burdens


def strategies(plan):
    table = plan.to_frame()
    columns = {"plan": "protected", "pro rata": "pro_rata", "by current cases": "by_current_cases"}
    return {name: table[column].to_numpy() for name, column in columns.items()}


def holds(plan, averted):
    """Return the share of true outcomes that the plan's 90% interval holds."""
    low, high = plan.compare().loc["plan", ["low", "high"]]
    return np.mean((low <= averted) & (averted <= high))


def outbreaks(seeds=10):
    rows = []
    for count in (5, 2):
        for name, graph in GRAPHS.items():
            shares, covered = [], []
            for seed in range(seeds):
                data, truth = noisy_outbreaks(graph(seed), seed, count=count)
                doses = SHARE * 50 * POPULATION
                plan = ew.allocate(ew.reconstruct(data, POPULATION), doses, STEPS)
                plans = {"best": ew.allocate(truth, doses, STEPS).protected, **strategies(plan)}
                none = true_burdens(truth, np.zeros(50), seed)
                averted = {key: none - true_burdens(truth, p, seed) for key, p in plans.items()}
                shares.append([each.mean() / none.mean() for each in averted.values()])
                unpaired = averted["plan"] - none + np.roll(none, 1)
                covered.append([holds(plan, averted["plan"]), holds(plan, unpaired)])
            paired, unpaired = np.mean(covered, axis=0)
            means = dict(zip(plans, np.mean(shares, axis=0), strict=True))
            rows.append(
                {"graph": name, "outbreaks": count}
                | {key: f"{x:.0%}" for key, x in means.items()}
                | {"plan": with_range(np.array(shares)[:, 1], ".0%")}
                | {"90% holds": f"{paired:.0%}", "unpaired": f"{unpaired:.0%}"}
            )
    print_table(rows)


def optimum(seeds=5, starts=10):
    """Set the search beside the best of many runs of SLSQP, on true networks."""
    rows = []
    for name, graph in GRAPHS.items():
        ratios = []
        for seed in range(seeds):
            truth = noisy_outbreaks(graph(seed), seed)[1]
            trajectories = truth._estimate.predictor.trajectories(STEPS, 1, 0)
            whole = trajectories.burden(Intervention(), np.ones(50))[0]

            def objective(shares, trajectories=trajectories, whole=whole):
                burden, slope = trajectories.burden(
                    Intervention(susceptibility=1 - shares), np.ones(50)
                )
                return burden / whole, -slope / whole

            spent = {"type": "eq", "fun": lambda shares: shares.mean() - SHARE}
            options = {"jac": True, "bounds": [(0, 1)] * 50, "constraints": spent, "tol": 1e-8}
            points = np.random.default_rng(seed).dirichlet(np.full(50, 0.3), starts) * SHARE * 50
            best = min(minimize(objective, p, method="SLSQP", **options).fun for p in points)
            plan = ew.allocate(truth, SHARE * 50 * POPULATION, STEPS)
            ratios.append(plan.compare()["share"]["plan"] / (1 - best))
        rows.append({"graph": name, "plan over SLSQP": with_range(ratios, ".1%")})
    print_table(rows)


def continued(run, shares, runs):
    """Return the reported cases of some continuations. Each meets its own drifts under any plan."""
    totals = []
    for stream in range(runs):
        epidemic = copy.deepcopy(run._epidemic)
        streams = np.random.default_rng([stream, int(run.population.sum())]).spawn(3)
        epidemic._drifts, epidemic._infections, epidemic._reports = streams
        other = replace(run, _epidemic=epidemic)
        totals.append(continue_seasons(other, STEPS, protected=shares).sum())
    return np.array(totals)


def seasons(seeds=range(100, 110), runs=24):
    rows = []
    for disease in ("flu", "childhood", "covid"):
        shares, covered = [], []
        for seed in seeds:
            weeks = 260 + 52 * (seed % 10) // 10  # the data end at ten times of the year
            run = ew.simulate(seasons=disease, samples=weeks, seed=seed)
            fit = ew.reconstruct(run, generation_time=run.generation_time)
            plan = ew.allocate(fit, SHARE * run.population.sum(), STEPS)
            none = continued(run, 0, runs)
            averted = {key: none - continued(run, p, runs) for key, p in strategies(plan).items()}
            shares.append([each.mean() / none.mean() for each in averted.values()])
            covered.append(holds(plan, averted["plan"]))
        plan, *rivals = np.transpose(shares)
        gains = 100 * (plan - max(rivals, key=np.mean))
        rows.append(
            {"disease": disease}
            | {key: f"{x:.1%}" for key, x in zip(averted, np.mean(shares, axis=0), strict=True)}
            | {"points gained": with_range(gains, "+.1f"), "90% holds": f"{np.mean(covered):.0%}"}
            | {"no worse than pro rata": f"{(plan >= rivals[0]).sum()}/{len(plan)}"}
        )
    print_table(rows)


def exact_fit(nodes):
    graph = ew.model.watts_strogatz(nodes, 8)
    run = ew.simulate(graph, outbreaks=4, delta=0.25, samples=300)
    return ew.reconstruct([outbreak.values for outbreak in run.outbreaks])


def noisy_fit(nodes):
    graph = ew.model.watts_strogatz(nodes, 6)
    data = noisy_outbreaks(graph, 0)[0]
    return ew.reconstruct(data, POPULATION, network=graph)


def case_fit(nodes):
    run = ew.simulate(seasons="flu", regions=nodes, years=3)
    return ew.reconstruct(run, network=run.adjacency, generation_time=run.generation_time)


def speed():
    """The noisy fits are given their network, which makes them quick."""
    rows = []
    for kind, make, nodes in (
        ("noisy", noisy_fit, 1000),
        ("case counts", case_fit, 1000),
        ("exact", exact_fit, 20_000),
    ):
        fit = make(nodes)
        known = fit._context.population
        population = np.full(nodes, POPULATION) if known is None else known
        seconds = timed(ew.allocate, fit, SHARE * population.sum(), population=population)[1]
        rows.append({"fit": kind, "regions": f"{nodes:,}", "`allocate`, seconds": seconds})
    print_table(rows)


if __name__ == "__main__":
    run_parts(outbreaks, seasons, speed, on_request=[optimum])
