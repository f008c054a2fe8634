from ._describe import describe
from ._networks import align_graph, read_graph
from ._places import read_places
from ._read import as_observations, read
from ._revisions import Revisions, read_revisions

__all__ = [
    "Revisions",
    "align_graph",
    "as_observations",
    "describe",
    "read",
    "read_graph",
    "read_places",
    "read_revisions",
]
