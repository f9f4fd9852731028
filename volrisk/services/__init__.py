"""What a desk does. Each service is made with a unit of work, and returns typed results.

Each name that `__init__.pyi` lists is imported on first use, so that a command waits only for the services it calls.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
