from ._networks import align_graph, read_graph
from ._places import read_places
from ._population import read_population, with_population
from ._revisions import Revisions, read_revisions, revision_conditions

__all__ = [
    "Revisions",
    "align_graph",
    "read_graph",
    "read_places",
    "read_population",
    "read_revisions",
    "revision_conditions",
    "with_population",
]
