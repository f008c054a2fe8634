"""Error measures, backtests and the experiments of the paper. Private."""
