"""A seeded market, and books with variety in their dates, strikes and sizes."""

import csv
import datetime as dt
import math
import random
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from scripts.benchmarks.load_market import load_market
from volrisk.common.months import add_months
from volrisk.market.exchanges import published_calendar

TODAY = dt.date(2024, 6, 3)
RATE = 0.03
CALENDAR = "24/5"  # Weekdays. An exchange's holidays would slow ORE down, and flatter us.
EXPIRY_MONTHS = (1, 2, 3, 6, 9, 12, 18, 24, 36)
STRIKES = tuple(range(20, 225, 5))
DAYS = published_calendar(CALENDAR).known_on()
Terms = dict[str, Any]


def symbols(count: int) -> list[str]:
    return [f"IDX{number:02}" for number in range(count)]


def expiries(day: dt.date = TODAY) -> list[dt.date]:
    return [DAYS.roll(add_months(day, months)) for months in EXPIRY_MONTHS]


@cache
def closes(symbol: str) -> dict[dt.date, float]:
    """From three years back to a year on, and 100 today."""
    draw, level, path = random.Random(symbol), 0.0, {}
    for day in DAYS.between(DAYS.shift(TODAY, -760), DAYS.shift(TODAY, 260)):
        path[day] = level = level + draw.gauss(0, 0.18 / math.sqrt(252))
    return {day: round(100 * math.exp(each - path[TODAY]), 4) for day, each in path.items()}


def index_level(close: float) -> float:
    """Of the underlying's volatility index, which rises as it falls."""
    return round(21 * (100 / close) ** 1.5, 2)


def vol(symbol: str, moneyness: float, years: float) -> float:
    """Gatheral and Jacquier's SSVI. Each underlying has its own level and skew, so that no two share a model's fit."""
    number = int(symbol.removeprefix("IDX"))
    total = (0.2 + 0.002 * number) ** 2 * years
    skew = -0.7 + 0.005 * number
    x = (math.log(moneyness) - RATE * years) / math.sqrt(total * (1 + total))
    return 100 * math.sqrt(total / 2 * (1 + skew * x + math.hypot(x + skew, math.sqrt(1 - skew**2))) / years)


def smile(symbol: str, day: dt.date, strikes: Sequence[float] = STRIKES) -> Iterator[tuple[dt.date, float, float]]:
    spot = closes(symbol)[day]
    for expiry in expiries(day):
        for strike in strikes:
            yield expiry, round(spot * strike / 100, 4), round(vol(symbol, strike / 100, (expiry - day).days / 365), 8)


def write(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Path:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(rows)
    return path


def write_market(
    folder: Path, names: Sequence[str], days: Sequence[dt.date] = (TODAY,), strikes: Sequence[float] = STRIKES
) -> Path:
    """The files that `load_market` reads."""
    folder.mkdir(exist_ok=True)
    prices = []
    for name in names:
        past = {day: close for day, close in closes(name).items() if day <= days[-1]}
        prices += [(day, name, close) for day, close in past.items()]
        prices += [(day, f"V{name}", index_level(close)) for day, close in past.items()]
    write(folder / "prices.csv", ("date", "symbol", "close"), prices)
    rates = [(day, "USD", tenor, 100 * RATE) for day in days for tenor in ("1M", "10Y")]
    write(folder / "rates.csv", ("date", "currency", "tenor", "rate"), rates)
    points = ((day, name, *point) for day in days for name in names for point in smile(name, day, strikes))
    write(folder / "smiles.csv", ("date", "symbol", "expiry", "strike", "vol"), points)
    return folder


def make_market(
    database: Path, names: Sequence[str], days: Sequence[dt.date] = (TODAY,), strikes: Sequence[float] = STRIKES
) -> Path:
    load_market(database, write_market(database.with_suffix(".market"), names, days, strikes), CALENDAR, names)
    return database


def variance_swaps(count: int, symbol: str, shortest: int = 25) -> Iterator[Terms]:
    """With 1 to 252 returns fixed, and up to two years to run."""
    draw = random.Random(1)
    for number in range(count):
        yield _ticket(number, draw) | _swap(draw, shortest) | {"product": "variance_swap", "underlying": symbol}


def _ticket(number: int, draw: random.Random) -> Terms:
    return {
        "trade_id": f"T{number:07}",
        "book": f"book{draw.randrange(8)}",
        "counterparty": f"dealer{draw.randrange(40)}",
        "trade_date": DAYS.shift(TODAY, -draw.randint(1, 252)),
        "side": draw.choice(("long", "short")),
    }


def _swap(draw: random.Random, shortest: int = 25) -> Terms:
    return {
        "end_date": DAYS.shift(TODAY, draw.randint(shortest, 500)),
        "strike": round(draw.uniform(18, 26), 2),
        "vega_notional": 5000 * draw.randint(1, 100),
    }


# Percent of the mixed book.
MIX = {
    "variance_swap": 30, "volatility_swap": 10, "implied_vol_swap": 5, "basis_swap": 5, "straddle_option": 5,
    "option": 15, "future": 3, "corridor_variance_swap": 5, "gamma_swap": 4, "variance_option": 4,
    "volatility_option": 3, "timer_option": 3, "vix_future": 4, "vix_option": 4,
}  # fmt: skip


def mixed_trades(count: int, names: Sequence[str]) -> Iterator[Terms]:
    draw = random.Random(2)
    for number, product in enumerate(draw.choices(list(MIX), list(MIX.values()), k=count)):
        name, swap, expiry = draw.choice(names), _swap(draw), DAYS.shift(TODAY, draw.randint(5, 250))
        kind = {"option_type": draw.choice(("call", "put"))}
        listed = {"expiry": expiry, "quantity": 10 * draw.randint(1, 200)}
        strip = {"period": draw.choice((None, "1M", "3M"))}
        monthly = {"underlying": f"V{name}", "expiry": None, "contract_month": f"{add_months(expiry, 1):%Y-%m}"}
        legs = {"receive_leg": f"realized:{name}", "pay_leg": f"implied:V{name}", "underlying": None, "side": None}
        terms = {
            "variance_swap": swap | {"cap": draw.choice((None, 2.5)), "sampling": draw.choice([None] * 9 + ["weekly"])},
            "volatility_swap": swap | strip | {"cap": draw.choice((None, 2.5))},
            "implied_vol_swap": swap | strip | {"underlying": f"V{name}"},
            "basis_swap": swap | strip | legs | {"strike": None, "spread": round(draw.uniform(-4, 0), 2)},
            "straddle_option": listed
            | {"straddle_expiry": DAYS.shift(expiry, draw.randint(20, 250)), "strike": round(draw.uniform(4, 15), 1)},
            "option": listed | kind | {"strike": draw.randint(70, 125)},
            "future": listed | {"price": round(draw.uniform(90, 110), 2)},
            "corridor_variance_swap": swap
            | {draw.choice(("lower", "upper")): draw.randint(85, 110), "conditional": draw.choice((None, True))},
            "gamma_swap": swap,
            "variance_option": swap | kind,
            "volatility_option": swap | kind,
            "timer_option": kind
            | {"strike": draw.randint(85, 115), "quantity": listed["quantity"], "budget_vol": draw.randint(22, 30)}
            | {"budget_years": draw.choice((1, 1.5)), "max_expiry": draw.choice((None, swap["end_date"]))},
            "vix_future": listed | monthly | {"price": swap["strike"]},
            "vix_option": listed | monthly | kind | {"strike": draw.randint(15, 35)},
        }[product]
        yield _ticket(number, draw) | {"product": product, "underlying": name} | terms


def write_trades(path: Path, trades: Iterable[Terms]) -> Path:
    """With a column for each term that any of them gives."""
    trades = list(trades)
    names = list(dict.fromkeys(name for terms in trades for name in terms))
    return write(path, names, ([terms.get(name) for name in names] for terms in trades))
