"""A trader's own words: `100k`, `14.5%`, `2.5x`, `1Y`, `Dec19`, `Buy`, `Var Swap`, `ESM9 Index`.

Each reader raises a `CellError`, which says how to mend the word, where it has no meaning or has two.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from volrisk.errors import InputError
from volrisk.notices import Option
from volrisk.readers.tables.cells import CellError, fault_of
from volrisk.readers.words.amounts import Scales, read_amount, read_cap, read_vol
from volrisk.readers.words.maturities import Maturities, is_maturity_word
from volrisk.readers.words.tickers import Ticker, read_ticker
from volrisk.readers.words.vocabulary import ProductName, read_option_type, read_product, read_side

__all__ = [
    "Maturities",
    "ProductName",
    "Scales",
    "Ticker",
    "in_argument",
    "is_maturity_word",
    "read_amount",
    "read_cap",
    "read_option_type",
    "read_product",
    "read_side",
    "read_ticker",
    "read_vol",
]


@contextmanager
def in_argument(name: str) -> Iterator[None]:
    """Turns a word that cannot be read into an InputError that names the argument of `Desk` that gave it."""
    try:
        yield
    except CellError as error:
        raise InputError(fault_of(error).as_sentence().prefixed("{argument}:", argument=Option(name))) from None
