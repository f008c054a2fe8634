"""Reconstruction from noiseless or merely rounded trajectories."""
