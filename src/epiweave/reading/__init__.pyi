from ._describe import describe
from ._read import as_observations, read, read_as
from .cells import download, is_address, name_of, names_column, read_bytes
from .side_files import (
    Gazetteer,
    Revisions,
    align_graph,
    read_gazetteer,
    read_graph,
    read_imported,
    read_places,
    read_population,
    read_revisions,
    revision_conditions,
    revisions_of,
)
from .values import looks_cumulative

__all__ = [
    "Gazetteer",
    "Revisions",
    "align_graph",
    "as_observations",
    "describe",
    "download",
    "is_address",
    "looks_cumulative",
    "name_of",
    "names_column",
    "read",
    "read_as",
    "read_bytes",
    "read_gazetteer",
    "read_graph",
    "read_imported",
    "read_places",
    "read_population",
    "read_revisions",
    "revision_conditions",
    "revisions_of",
]
