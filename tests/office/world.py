"""A flat market with two months of closes, and a counterparty's own valuation of it in closed form."""

import itertools
import math
import random
from dataclasses import dataclass, replace
from statistics import NormalDist

from tests.desks import TODAY, D, sessions, trade

RATE = 0.03
DAYS = sessions("2024-10-28", TODAY)
YESTERDAY = DAYS[-2]


def _closes():
    draw = random.Random(7)
    moves = [draw.gauss(0, 0.011) for _ in DAYS[2:]] + [-0.021]
    levels = itertools.accumulate(moves, lambda level, move: level * math.exp(move), initial=100.0)
    return {day: round(level, 4) for day, level in zip(DAYS, levels, strict=True)}


CLOSES = _closes()
SPOT = CLOSES[TODAY]
RETURNS = {day: math.log(CLOSES[day] / CLOSES[before]) for before, day in itertools.pairwise(DAYS)}


def discount(day, today=TODAY):
    return math.exp(-RATE * (day - today).days / 365)


@dataclass(frozen=True)
class Swap:
    """A variance swap, from our side. It pays on its end date."""

    trade_id: str
    ref: str
    sign: int
    start: object
    end: object
    strike: float
    vega: float
    expected_n: int

    def but(self, **terms):
        return replace(self, **terms)

    @property
    def returns(self):
        return [move for day, move in RETURNS.items() if day > self.start]

    @property
    def realized(self):
        return 100 * math.sqrt(252 * sum(move**2 for move in self.returns) / len(self.returns))

    def value(self, vol=20.0, extra_squares=0.0, today=TODAY):
        squares = sum(move**2 for day, move in RETURNS.items() if self.start < day <= today) + extra_squares
        to_come = (vol / 100) ** 2 * (self.end - today).days / 365
        variance = 1e4 * 252 / self.expected_n * (squares + to_come)
        return self.sign * discount(self.end, today) * self.vega / (2 * self.strike) * (variance - self.strike**2)

    def terms(self, **more):
        own = {
            "trade_id": self.trade_id,
            "counterparty": "Alder Fund",
            "counterparty_ref": self.ref,
            "side": "long" if self.sign > 0 else "short",
            "trade_date": self.start,
            "end_date": self.end,
            "payment_date": self.end,
            "strike": self.strike,
            "vega_notional": self.vega,
            "expected_n": self.expected_n,
        }
        return trade("variance_swap", **own | more)


SWAPS = (
    Swap("VS-1", "AF-9001", 1, D("2024-11-01"), D("2025-06-20"), 17.25, 100_000, 157),
    Swap("VS-2", "AF-9002", -1, D("2024-11-15"), D("2025-12-19"), 18.5, 250_000, 274),
    Swap("VS-3", "AF-9003", 1, D("2024-12-02"), D("2025-03-21"), 22.0, 50_000, 75),
    Swap("VS-4", "AF-9004", -1, D("2024-11-20"), D("2025-09-19"), 23.1, 75_000, 207),
)
PUT_EXPIRY = D("2025-07-03")
PUT = trade(
    "option",
    trade_id="OP-1",
    counterparty="Alder Fund",
    counterparty_ref="AF-9005",
    trade_date=D("2024-12-02"),
    option_type="put",
    strike=95,
    expiry=PUT_EXPIRY,
    quantity=300,
    multiplier=100,
    payment_lag=0,
    premium=120_000,
)


def put_value(vol=20.0):
    """Black and Scholes."""
    deviation = vol / 100 * math.sqrt((PUT_EXPIRY - TODAY).days / 365)
    forward = SPOT / discount(PUT_EXPIRY)
    d1 = math.log(forward / 95) / deviation + deviation / 2
    return 30_000 * discount(PUT_EXPIRY) * (95 * NormalDist().cdf(deviation - d1) - forward * NormalDist().cdf(-d1))


def load_market(load, days=(YESTERDAY, TODAY)):
    load.closes(CLOSES)
    load.rates(days, 100 * RATE)
    # Between expiries, variance follows trading days. On them, a flat smile's is exactly vol squared times years.
    expiries = sorted({PUT_EXPIRY, D("2025-07-18"), *(swap.end for swap in SWAPS)})
    load.smiles({day: CLOSES[day] for day in days}, 20.0, carry=RATE, expiries=expiries)
