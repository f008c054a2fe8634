"""From trajectories to a network, its rates and a verdict. Private."""
