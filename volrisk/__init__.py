"""Trade and risk system for volatility derivatives."""

from importlib import import_module
from typing import TYPE_CHECKING

from volrisk.version import __version__ as __version__

if TYPE_CHECKING:
    from volrisk.books.counterparty import Counterparty as Counterparty
    from volrisk.books.limit import Limit as Limit
    from volrisk.books.mark import Mark as Mark
    from volrisk.books.mark import Marks as Marks
    from volrisk.books.run import Run as Run
    from volrisk.books.trade import Trade as Trade
    from volrisk.desk import Desk as Desk
    from volrisk.errors import ConflictError as ConflictError
    from volrisk.errors import ForbiddenError as ForbiddenError
    from volrisk.errors import InputError as InputError
    from volrisk.errors import JobsError as JobsError
    from volrisk.errors import MarketDataError as MarketDataError
    from volrisk.errors import NotFoundError as NotFoundError
    from volrisk.errors import Problem as Problem
    from volrisk.errors import StorageError as StorageError
    from volrisk.errors import VolriskError as VolriskError
    from volrisk.notices import Notice as Notice
    from volrisk.products.base import Product as Product
    from volrisk.products.registered import *  # noqa: F403
    from volrisk.readers.options import ReadOptions as ReadOptions
    from volrisk.readers.source import Upload as Upload
    from volrisk.results import Report as Report

# Names load on first use, so that the command line's help need not wait for numpy and SQLAlchemy.
_EXPORTS = {
    "books.counterparty": ("Counterparty",),
    "books.limit": ("Limit",),
    "books.mark": ("Mark", "Marks"),
    "books.run": ("Run",),
    "books.trade": ("Trade",),
    "desk": ("Desk",),
    "errors": (
        "ConflictError",
        "ForbiddenError",
        "InputError",
        "JobsError",
        "MarketDataError",
        "NotFoundError",
        "Problem",
        "StorageError",
        "VolriskError",
    ),
    "notices": ("Notice",),
    "products.base": ("Product",),
    "readers.options": ("ReadOptions",),
    "readers.source": ("Upload",),
    "results": ("Report",),
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names}


def _products() -> dict[str, type]:
    return {product.__name__: product for product in import_module("volrisk.products.catalog").PRODUCTS.values()}


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return getattr(import_module(f"volrisk.{_MODULES[name]}"), name)
    if name == "__all__":
        return sorted([*_MODULES, *_products(), "__version__"])
    if name[:1].isupper() and name in _products():
        return _products()[name]
    raise AttributeError(f"module 'volrisk' has no attribute {name!r}")
