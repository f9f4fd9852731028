"""Typed results laid out as tables. Titles and columns are named here and nowhere else.

Each name that `__init__.pyi` lists is imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
