"""The result of an allocation, beside the plans that need no model."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epiweave._errors import InputError
from epiweave._notebook import notebook_html
from epiweave._progress import progress
from epiweave._types import Floats
from epiweave.analysis._scenario import Scenario
from epiweave.analysis._search import Budget, Optimum, by_current_cases, with_other_doses
from epiweave.analysis._setting import Setting

_INTERVAL = (0.05, 0.95)
_BUDGETS = (0, 0.25, 0.5, 1, 1.5, 2)  # times the doses
_NOTABLE_GAP = 0.02  # of what the plan averts
_TIE = 1e-9  # of a burden


class Plan:
    """The result of `allocate`: the share of each region to protect, and what that would avert.

    Attributes
    ----------
    protected : Series
        The share to protect, by region, in the order of the fit's nodes.
    doses : Series
        The same in doses.
    times : Index
        The steps ahead.
    unit : str
        What the burden counts.
    caveats, assumptions : list of str
        How far to trust the result, and what the model takes for granted.
    """

    def __init__(self, setting: Setting, budget: Budget, optimum: Optimum, offered: float) -> None:
        self._setting, self._budget = setting, budget
        self._shares = {
            "plan": optimum.shares,
            "pro rata": budget.in_proportion_to(budget.population),
            "by current cases": by_current_cases(setting, budget),
        }
        self._without = setting.burdens(np.zeros_like(optimum.shares))
        self.protected = pd.Series(optimum.shares, setting.index, name="protected")
        self.doses = (self.protected * budget.population).rename("doses")
        self.times, self.unit = setting.times, setting.unit
        self.caveats, self.assumptions = setting.caveats, setting.trajectories.assumptions
        averted = self._without.mean() - optimum.burden
        if offered > budget.doses:
            self.caveats.append(f"The caps leave {offered - budget.doses:,.10g} doses unspent.")
        elif budget.doses and not averted > _TIE * self._without.mean():
            self.caveats.append("In this model the doses avert nothing, so they go pro rata.")
        elif budget.doses and np.allclose(optimum.shares, self._shares["pro rata"]):
            self.caveats.append("No plan was found that is safely better than pro rata.")
        elif optimum.gap > _NOTABLE_GAP * averted:
            self.caveats.append(
                "The search ended before it settled: to first order, moving doses could avert up "
                f"to {optimum.gap / averted:.0%} more."
            )

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each region.

        Returns
        -------
        DataFrame
            Columns node, population, protected, doses, and the shares that the simple plans
            would protect: pro_rata and by_current_cases.
        """
        return pd.DataFrame(
            {
                "node": self._setting.index,
                "population": self._budget.population,
                "protected": self._shares["plan"],
                "doses": self._shares["plan"] * self._budget.population,
                "pro_rata": self._shares["pro rata"],
                "by_current_cases": self._shares["by current cases"],
            }
        )

    def compare(self) -> pd.DataFrame:
        """Set the plan beside pro rata and doses by current cases, on the same trajectories.

        Both keep to the floors and caps.

        Returns
        -------
        DataFrame
            Indexed by strategy. `burden` and `averted` are expected values, `low` and `high` the
            ends of a 90% interval of `averted`, and `share` the part of the burden that is
            averted. `plan_better` is the share of trajectories in which the plan averts more.
        """
        burdens = self._burdens
        table = pd.DataFrame([self._outcome(burden) for burden in burdens.values()])
        better = [np.mean(burdens["plan"] < rival * (1 - _TIE)) for rival in burdens.values()]
        table["plan_better"] = np.array([np.nan, *better[1:]])
        return table.set_axis(pd.Index(list(burdens), name="strategy"))

    def benefit(self, doses: ArrayLike | None = None) -> pd.DataFrame:
        """Plan again for other budgets, and return what each would avert.

        Parameters
        ----------
        doses : array of numbers, optional
            Default: from none to twice the plan's, within what the floors and caps allow.

        Returns
        -------
        DataFrame
            Columns doses, those of `compare` from burden to share, and pro_rata: what the same
            doses are expected to avert without a plan.
        """
        budget, rows = self._budget, []
        amounts = self._amounts(doses)
        with progress("Trying other budgets", len(amounts)) as advance:
            for amount in amounts:
                shares = self._shares["plan"]
                if amount != budget.doses:
                    shares = with_other_doses(self._setting, budget, shares, amount)
                pro_rata = replace(budget, doses=amount).in_proportion_to(budget.population)
                planned, simple = (
                    self._outcome(self._setting.burdens(p)) for p in (shares, pro_rata)
                )
                rows.append({"doses": amount, **planned, "pro_rata": simple["averted"]})
                advance(1)
        return pd.DataFrame(rows)

    def scenario(self) -> Scenario:
        """Return the trajectories with and without the plan, as `what_if` would."""
        return Scenario(self._setting, self._setting.protecting(self._shares["plan"]))

    def _repr_html_(self) -> str:
        regions = self.to_frame().set_index("node").sort_values("doses", ascending=False)
        tables = {"Beside simpler plans": self.compare(), "The most doses": regions}
        return notebook_html(self, tables, self.assumptions, " ".join(self.caveats))

    def __repr__(self) -> str:
        share = self.compare()["share"]
        return (
            f"<Plan: {self._budget.doses:,.0f} doses for {(self.protected > 0).sum():,} of "
            f"{len(self.protected):,} regions. In the model it averts {share['plan']:.1%} of the "
            f"{self.unit}, and pro rata {share['pro rata']:.1%}>"
        )

    @cached_property
    def _burdens(self) -> dict[str, Floats]:
        return {name: self._setting.burdens(shares) for name, shares in self._shares.items()}

    def _amounts(self, doses: ArrayLike | None) -> Floats:
        budget = self._budget
        least = min(float(budget.floor @ budget.population), budget.doses)
        most = float(budget.cap @ budget.population)
        if doses is None:
            return np.unique(np.clip(budget.doses * np.array(_BUDGETS), least, most))
        try:
            amounts = np.unique(np.asarray(doses, float))
        except (TypeError, ValueError) as error:
            raise InputError(f"doses must be numbers: {error}") from error
        if not (amounts.size and ((least <= amounts) & (amounts <= most)).all()):
            raise InputError(
                f"The floors and caps allow from {least:,.10g} to {most:,.10g} doses; got "
                f"{amounts.tolist()}."
            )
        return amounts

    def _outcome(self, burden: Floats) -> dict[str, float]:
        averted, whole = self._without - burden, self._without.mean()
        low, high = np.quantile(averted, _INTERVAL)
        return {
            "burden": burden.mean(),
            "averted": averted.mean(),
            "low": low,
            "high": high,
            "share": averted.mean() / whole if whole else 0.0,
        }
