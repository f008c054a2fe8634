"""The NIMFA model of Prasse and Van Mieghem (2018): dynamics, equilibria and random graphs.

A `graph` is a NetworkX graph or a square matrix whose entry [i, j] is the strength with which
j infects i. `delta` is one curing rate, or one for each node.
"""

from epiweave.model._dynamics import Compartments as Compartments
from epiweave.model._dynamics import Dynamics as Dynamics
from epiweave.model._dynamics import checked_rates as checked_rates
from epiweave.model._dynamics import checked_state as checked_state
from epiweave.model._dynamics import checked_times as checked_times
from epiweave.model._dynamics import integrate, max_sampling_time, trajectory
from epiweave.model._dynamics import iterate as iterate
from epiweave.model._dynamics import per_node as per_node
from epiweave.model._dynamics import require_unit_interval as require_unit_interval
from epiweave.model._dynamics import solve as solve
from epiweave.model._dynamics import step as step
from epiweave.model._equilibrium import (
    epidemic_threshold,
    linearise_at_steady_state,
    linearise_at_zero,
    steady_state,
)
from epiweave.model._equilibrium import next_generation as next_generation
from epiweave.model._equilibrium import spectral_radius as spectral_radius
from epiweave.model._graphs import Graph as Graph
from epiweave.model._graphs import as_matrix as as_matrix
from epiweave.model._graphs import barabasi_albert, watts_strogatz
from epiweave.model._graphs import is_networkx as is_networkx
from epiweave.model._graphs import is_symmetric as is_symmetric
from epiweave.model._graphs import with_one_way_links as with_one_way_links
from epiweave.model._graphs import with_unequal_weights as with_unequal_weights
from epiweave.model._intervals import YEAR as YEAR
from epiweave.model._intervals import Interval as Interval
from epiweave.model._intervals import Timing as Timing
from epiweave.model._intervals import harmonics as harmonics
from epiweave.model._mixing import Mixing as Mixing
from epiweave.model._mixing import mobility as mobility
from epiweave.model._renewal import WIDEST_CHANCE as WIDEST_CHANCE
from epiweave.model._renewal import Depletion as Depletion
from epiweave.model._renewal import Measure as Measure
from epiweave.model._renewal import Renewal as Renewal
from epiweave.model._renewal import draw_counts as draw_counts
from epiweave.model._stochastic import infection_risk as infection_risk
from epiweave.model._stochastic import iterate_individuals as iterate_individuals
from epiweave.model._stochastic import iterate_randomly as iterate_randomly
from epiweave.model._stochastic import survey as survey

# The public names. Those imported as themselves above are offered to the other packages only.
__all__ = [
    "barabasi_albert",
    "epidemic_threshold",
    "integrate",
    "linearise_at_steady_state",
    "linearise_at_zero",
    "max_sampling_time",
    "steady_state",
    "trajectory",
    "watts_strogatz",
]
