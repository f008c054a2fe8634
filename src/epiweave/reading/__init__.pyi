from ._describe import describe
from ._read import as_observations, read
from .side_files import Revisions, align_graph, read_graph, read_places, read_revisions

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
