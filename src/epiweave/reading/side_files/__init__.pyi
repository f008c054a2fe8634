from ._networks import align_graph, read_graph
from ._places import read_places
from ._population import with_population
from ._revisions import Revisions, read_revisions

__all__ = [
    "Revisions",
    "align_graph",
    "read_graph",
    "read_places",
    "read_revisions",
    "with_population",
]
