"""Fitted models that run forward, draw trajectories and can be saved.

`__init__.pyi` names what the package offers. Each name loads on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
