"""The data that a reconstruction holds, for a forecast from it."""

from dataclasses import replace

import numpy as np

from epiweave._errors import InputError
from epiweave.data import Observations, Outbreak, Unit, unit_with
from epiweave.forecasting._history import History, history_of
from epiweave.inference import Reconstruction, case_predictor, case_results, context_of


def observations_in(fit: Reconstruction) -> Observations:
    """Return the last outbreak's reports, without any total that the file had among its regions."""
    if fit.method != "incidence":
        raise InputError(
            f"A fit by the method {fit.method!r} keeps no data to forecast from. Give `forecast` "
            "the data, or use the fit's `predict_quantiles`."
        )
    cases, model, context = case_results(fit), case_predictor(fit), context_of(fit)
    one_case, population = model.observation.one_case, context.population
    reported = model.history if cases.nowcast is None else cases.nowcast.reported
    unit: Unit = "unknown"
    if population is not None:
        unit = "count" if np.all(one_case == 1) else unit_with(one_case[0] * population[0])
    return Observations(
        outbreaks=(Outbreak(reported * one_case, cases.times[-len(reported) :]),),
        nodes=context.nodes,
        names={node: name for node, name in zip(context.nodes, context.names, strict=True) if name},
        step=context.step,
        population=population,
        unit=unit,
        kind="incidence",
        season_length=context.step.per_year,
        source="the fit",
    )


def history_in(fit: Reconstruction, observations: Observations) -> History:
    """Return the history of `observations_in`, which ends in the fit's nowcast."""
    model, nowcast = case_predictor(fit), case_results(fit).nowcast
    history = history_of(observations)
    if nowcast is not None and len(nowcast.added):
        completed = nowcast.expected * model.observation.one_case
        history = replace(history, values=completed, nowcast=nowcast, incomplete=0)
    return replace(history, model=model)
