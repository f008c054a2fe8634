"""From files and frames to a regular time x node grid. Private."""
