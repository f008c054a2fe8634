"""Sizes past which epiweave refuses at once, before it allocates."""

MAX_FILE_BYTES = 2 * 2**30
MAX_UNPACKED_BYTES = 4 * 2**30
MAX_NODES = 2_000_000
MAX_GRID_CELLS = 500_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_MAP_POINTS = 50_000_000  # once the shared arcs of TopoJSON are written out
MAX_HORIZON = 10_000
