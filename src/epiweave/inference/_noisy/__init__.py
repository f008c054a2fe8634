"""The likelihood method: a network with link probabilities from noisy data."""
