"""The network model with time-varying transmission, and its predictions. Private."""
