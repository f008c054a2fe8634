"""Results as a reader sees them: sentences, outlooks and maps, not yet drawn.

`__init__.pyi` names what the package offers. Each name loads on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
