"""A cell that is no plain number or date, kept as it was written until its row says what it means."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from volrisk.readers.words.amounts import NumberReader, Scales, plain_number
from volrisk.readers.words.maturities import lone_date


class Spelling(NamedTuple):
    """How the numbers and dates inside a word are read: as the rest of its file shows, or else on their own."""

    number: NumberReader = plain_number
    date: Callable[[str], dt.date] = lone_date
    scales: Scales = Scales()


ON_ITS_OWN = Spelling()


@dataclass(frozen=True, slots=True)
class Word:
    """Such as 100k or Dec19. It is not a `str`, so that no product can take it unread."""

    text: str
    spelling: Spelling = ON_ITS_OWN

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return repr(self.text)
