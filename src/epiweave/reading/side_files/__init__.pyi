from ._editions import Revisions
from ._imported import read_imported
from ._networks import align_graph, read_graph
from ._places import Gazetteer, read_gazetteer, read_places
from ._population import read_population, with_population
from ._revisions import read_revisions, revision_conditions, revisions_of

__all__ = [
    "Gazetteer",
    "Revisions",
    "align_graph",
    "read_gazetteer",
    "read_graph",
    "read_imported",
    "read_places",
    "read_population",
    "read_revisions",
    "revision_conditions",
    "revisions_of",
    "with_population",
]
