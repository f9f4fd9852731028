"""Users' moves, in percent and vol points, as shocks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from volrisk.arguments import choose
from volrisk.errors import InputError
from volrisk.market.records import EVERY
from volrisk.market.tenors import BUCKET_YEARS, BUCKETS, in_root_time
from volrisk.notices import Option
from volrisk.pricing.scenarios import Shock
from volrisk.readers.market.scenarios import Move, size_check
from volrisk.readers.tables.cells import fault_of

MOST_SCENARIOS = 10_000


class Sticky(NamedTuple):
    """What a smile stays fixed in while spot moves: `strike` or `moneyness`."""

    name: str

    @classmethod
    def of(cls, given: str) -> "Sticky":
        """From the user's word."""
        return cls(choose("way for the smile to stick", given, ("strike", "moneyness")))

    @property
    def in_strike(self) -> bool:
        """Whether each strike keeps its vol."""
        return self.name == "strike"

    @property
    def note(self) -> str:
        """What a reader must know of such shocks."""
        return (
            f"Moves are instant, with the smile fixed in {self.name}. A move in spot also counts as a realised return."
        )


def require_few_scenarios(count: int) -> None:
    """Refuses a grid or a file that would revalue the book more than `MOST_SCENARIOS` times."""
    if count > MOST_SCENARIOS:
        template = "{count:,} scenarios are more than the limit of {most:,}. Run them in parts."
        raise InputError.of("too_many_scenarios", template, count=count, most=MOST_SCENARIOS)


def axis(what: str, sizes: Sequence[float]) -> list[float]:
    """A grid's moves in `spot` or `vol`, checked, each once."""
    check = size_check(what)
    require_few_scenarios(len(sizes))
    try:
        moves = list(dict.fromkeys(check(float(size) + 0.0) for size in sizes))
    except (ValueError, OverflowError) as error:
        why = fault_of(ValueError(*error.args))
        raise InputError.of("bad_argument", "{argument}: {why}.", argument=Option(what), why=why) from None
    if not moves:
        raise InputError.of("bad_argument", "{argument} needs at least one move, such as 0.", argument=Option(what))
    return moves


def shock_of(moves: Sequence[Move], symbol: str, sticky: Sticky) -> Shock:
    """One scenario's shock to an underlying. What is given for it comes before what is given for all."""

    def given(what: str) -> list[Move]:
        of_kind = [move for move in moves if move.what == what]
        own = [move for move in of_kind if move.underlying == symbol]
        return own or [move for move in of_kind if move.underlying == EVERY]

    def size(what: str) -> float:
        return sum(move.size for move in given(what)) / 100

    return Shock(
        spot=math.log1p(size("spot")),
        vol=_by_bucket(given("vol")),
        skew=size("skew"),
        rate=size("rate"),
        sticky_strike=sticky.in_strike,
    )


def _by_bucket(vol_moves: Sequence[Move]) -> tuple[float, ...]:
    """Interpolated between the tenors that are given, and flat outside them. A move with no tenor is for all."""
    points = sorted((BUCKET_YEARS[BUCKETS.index(move.tenor or BUCKETS[0])], move.size / 100) for move in vol_moves)
    years, sizes = zip(*points or [(0.0, 0.0)], strict=True)
    return tuple(in_root_time(BUCKET_YEARS, np.array(years), np.array(sizes)).tolist())
