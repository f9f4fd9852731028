"""Knock-out variance swaps against a daily simulation of the contract, which uses none of volrisk's code.

Each world is a market with some swaps on it. An error is the mark's less the simulation's, in vol points: of the fair
strike, and of the value over the vega notional. The seed draws the worlds, so a new seed gives new cases.
"""

import argparse
import datetime as dt
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import exchange_calendars
import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from volrisk import Desk
from volrisk.models.arrays import Floats

TODAY = dt.date(2025, 1, 2)
DAYS: list[dt.date] = list(exchange_calendars.get_calendar("XNYS", "2024-09-03", "2027-12-31").sessions.date)
NOW = DAYS.index(TODAY)
EXPIRIES = (5, 10, 21, 42, 63, 94, 126, 189, 252, 378, 504)  # Trading days, of which a year has 252
VEGA = 100_000
SUBSTEPS = 2


class World(NamedTuple):
    """Heston's model, or a flat smile if `sigma` is zero. `dividends` are shares of the price, by days from now."""

    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float
    rate: float
    dividend_yield: float
    dividends: dict[int, float]

    def log_forward(self, day: int) -> float:
        """Over spot."""
        drops = sum(math.log1p(-share) for ex_day, share in self.dividends.items() if ex_day <= day)
        return (self.rate - self.dividend_yield) * years(day) + drops


class Swap(NamedTuple):
    """From `start` to `end`, in trading days from now."""

    start: int
    end: int
    side: str
    barrier: float
    strike: float


def years(day: int) -> float:
    """ACT/365."""
    return (DAYS[NOW + day] - TODAY).days / 365


def drawn_world(random: np.random.RandomState, is_flat: bool) -> World:
    """Flat worlds are stocks with cash dividends as often as not."""
    rate, dividend_yield = random.choice([0.0, 0.03, 0.06]), random.choice([0.0, 0.0, 0.02, 0.04])
    if is_flat:
        variance = random.choice([0.1, 0.2, 0.3, 0.5]) ** 2
        ex_days = random.choice([1, 3, 10, 30, 70, 130], random.choice([0, 0, 1, 3]), replace=False)
        dividends = {int(day): random.choice([0.005, 0.01, 0.03]) for day in ex_days}
        return World(variance, 1.0, variance, 0.0, 0.0, rate, 0.0 if dividends else dividend_yield, dividends)
    v0, theta = random.uniform(0.13, 0.28) ** 2, random.uniform(0.17, 0.26) ** 2
    kappa = random.uniform(1, 6)
    sigma = random.uniform(0.25, 0.6) * math.sqrt(kappa)
    return World(v0, kappa, theta, sigma, random.choice([-0.8, -0.7, -0.5, 0.0]), rate, dividend_yield, {})


def drawn_swaps(random: np.random.RandomState, world: World, count: int) -> Iterator[Swap]:
    """Barriers are from a twentieth of a deviation away to two and a half, and strikes within a quarter of the vol."""
    vol = math.sqrt(world.v0)
    for _ in range(count):
        start = int(random.choice([0, 0, 0, -20, -60, 15]))
        end = max(start, 0) + int(random.choice([8, 21, 63, 126, 252, 400]))
        side = str(random.choice(["upper", "lower"]))
        distance = random.choice([0.05, 0.15, 0.3, 0.6, 1.0, 1.6, 2.5]) * vol * math.sqrt(end / 252)
        barrier = round(100 * math.exp(distance if side == "upper" else -distance), 2)
        yield Swap(start, end, side, barrier, round(100 * vol * random.uniform(0.75, 1.25), 1))


def total_variance(world: World, day: int, k: float) -> float:
    """Implied, at the log moneyness `k`, by Lewis's formula."""
    v0, kappa, theta, sigma, rho = world[:5]
    time = day / 252
    if not sigma:
        return v0 * time
    step = min(0.05, 0.01 / math.sqrt(v0 * time))
    u = (np.arange(int(60 / math.sqrt(v0 * time) / step)) + 0.5) * step
    b = kappa - rho * sigma * (0.5 + 1j * u)
    d = np.sqrt(b**2 + sigma**2 * (u**2 + 0.25))
    g, faded = (b - d) / (b + d), np.exp(-d * time)
    log_moment = kappa * theta * ((b - d) * time - 2 * np.log((1 - g * faded) / (1 - g)))
    log_moment += v0 * (b - d) * (1 - faded) / (1 - g * faded)
    call = 1 - math.exp(k / 2) / math.pi * step * np.sum(
        np.exp(log_moment / sigma**2 - 1j * u * k).real / (u**2 + 0.25)
    )
    if call - max(-math.expm1(k), 0) < 1e-8:
        return math.nan
    return float(brentq(lambda s: ndtr(s / 2 - k / s) - math.exp(k) * ndtr(-s / 2 - k / s) - call, 1e-4, 9) ** 2)


def past_close(day: int) -> float:
    """Over spot, or its inverse: past closes swing by 1.2% a day, on the side away from the barrier."""
    return 1.012 if day % 2 else 1.0


def marks(world: World, swaps: list[Swap], folder: Path, shortest: int = 0) -> list[tuple[float, float]]:
    """Each swap's fair strike and value. Each side has its own underlying, whose past stays clear of its barriers."""

    def file(header: str, rows: Any) -> Path:
        path = folder / f"{len(list(folder.iterdir()))}.csv"
        path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        return path

    smiles = []
    last = max(swap.end for swap in swaps)
    for day in (day for day in EXPIRIES if shortest <= day <= max(3 * last, 63)):
        forward = 100 * math.exp(world.log_forward(day))
        for k in np.sinh(np.linspace(-2.9, 2.1, 35)) * math.sqrt((world.v0 + world.theta) / 2 * day / 252):
            if not math.isnan(variance := total_variance(world, day, k)):
                smiles.append((DAYS[NOW + day], forward * math.exp(k), 100 * math.sqrt(variance / years(day)), forward))
    with Desk.create(folder / "desk.db") as desk:
        desk.import_rates(file("date,currency,tenor,rate", [(TODAY, "USD", t, 100 * world.rate) for t in ("1M", "9Y")]))
        for side, sign in (("upper", -1), ("lower", 1)):
            symbol = side.upper()
            desk.add_underlying(symbol, calendar="XNYS", currency="USD", stock=True)
            closes = [(DAYS[NOW + day], symbol, 100 * past_close(day) ** sign) for day in range(-NOW, 1)]
            desk.import_prices(file("date,symbol,close", closes))
            cash = [
                (DAYS[NOW + day], symbol, 100 * math.exp(world.log_forward(day)) * share / (1 - share), TODAY)
                for day, share in world.dividends.items()
            ]
            if cash:
                desk.import_dividends(file("date,symbol,amount,announced", cash))
            desk.import_smiles(file("date,symbol,expiry,strike,vol,forward", [(TODAY, symbol, *row) for row in smiles]))
        terms = [
            {"trade_id": f"T{number}", "book": "b", "counterparty": "c", "product": "knockout_variance_swap"}
            | {"underlying": swap.side.upper(), "side": "long", "strike": swap.strike, "vega_notional": VEGA}
            | {"trade_date": DAYS[NOW + min(swap.start, 0)], "start_date": DAYS[NOW + swap.start]}
            | {"end_date": DAYS[NOW + swap.end], "expected_n": swap.end - swap.start, swap.side: swap.barrier}
            for number, swap in enumerate(swaps)
        ]
        return [(row["fair_strike"], row["pv"]) for row in desk.quote(terms, TODAY)]


def daily_returns(world: World, paths: int, random: np.random.Generator) -> Iterator[Floats]:
    """Log returns without carry. Variance is drawn from its exact law, twice a day."""
    v0, kappa, theta, sigma, rho = world[:5]
    step = 1 / 252 / SUBSTEPS
    level = np.full(paths, v0)
    while not sigma:
        yield math.sqrt(v0 / 252) * random.standard_normal(paths) - v0 / 504
    scale = sigma**2 * -math.expm1(-kappa * step) / (4 * kappa)
    while True:
        before, variance = level, np.zeros(paths)
        for _ in range(SUBSTEPS):
            centre = level * math.exp(-kappa * step) / scale
            after = scale * random.noncentral_chisquare(4 * kappa * theta / sigma**2, centre)
            variance += (level + after) * step / 2
            level = after
        shock = (level - before - kappa * (theta / 252 - variance)) / sigma
        yield rho * shock + np.sqrt((1 - rho**2) * variance) * random.standard_normal(paths) - variance / 2


def simulated(world: World, swaps: list[Swap], paths: int, seed: int) -> list[tuple[float, float, float]]:
    """Each swap's fair strike and value, and the standard error of that strike."""
    returns = daily_returns(world, paths, np.random.default_rng(seed))
    price = np.zeros(paths)
    squares = np.zeros(paths)
    alive = np.ones((len(swaps), paths), dtype=bool)
    floating, annuity, before_start = np.zeros((3, len(swaps), paths))
    for day in range(1, max(swap.end for swap in swaps) + 1):
        move = next(returns) + world.log_forward(day) - world.log_forward(day - 1)
        price += move
        squares += (move - math.log1p(-world.dividends.get(day, 0.0))) ** 2
        for row, swap in enumerate(swaps):
            if day == swap.start:
                before_start[row] = squares
            if not swap.start < day <= swap.end:
                continue
            barrier = math.log(swap.barrier / 100)
            is_through = price >= barrier if swap.side == "upper" else price <= barrier
            ends = np.flatnonzero(alive[row] & (is_through | (day == swap.end)))
            alive[row, ends] = False
            weight = math.exp(-world.rate * years(day + 2)) / (swap.end - swap.start)
            accrued = max(-swap.start, 0) * math.log(past_close(1)) ** 2
            floating[row, ends] = weight * 252e4 * (accrued + squares[ends] - before_start[row, ends])
            annuity[row, ends] = weight * (day - swap.start)
    found = []
    for swap, variance, share in zip(swaps, floating, annuity, strict=True):
        fair = math.sqrt(variance.mean() / share.mean())
        error = np.std(variance - fair**2 * share) / (2 * fair * share.mean() * math.sqrt(paths))
        found.append((fair, VEGA / (2 * swap.strike) * float(np.mean(variance - swap.strike**2 * share)), float(error)))
    return found


def main() -> None:
    """Prints the errors by kind of swap."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("smile", choices=["flat", "heston"])
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--worlds", type=int, default=8)
    parser.add_argument("--paths", type=int, default=200_000)
    parser.add_argument("--shortest", type=int, default=0, help="Leave out expiries of fewer trading days.")
    parser.add_argument("--over", type=float, default=0.1, help="List each case with a larger error.")
    options = parser.parse_args()
    random = np.random.RandomState(options.seed)
    errors: dict[str, list[tuple[float, float, float]]] = {}
    for number in range(options.worlds):
        world = drawn_world(random, options.smile == "flat")
        swaps = list(drawn_swaps(random, world, 24))
        with tempfile.TemporaryDirectory() as folder:
            marked = marks(world, swaps, Path(folder), options.shortest)
        print(f"{np.round(world[:7], 3).tolist()} {world.dividends}", flush=True)
        true = simulated(world, swaps, options.paths, options.seed + number)
        for swap, (fair, value), (true_fair, true_value, noise) in zip(swaps, marked, true, strict=True):
            miss = (fair - true_fair, (value - true_value) / VEGA, noise)
            kind = "forward" if swap.start > 0 else "seasoned" if swap.start else "new"
            errors.setdefault(f"{kind} {swap.side}", []).append(miss)
            if max(abs(miss[0]), abs(miss[1])) > options.over:
                print(f"  {swap}: fair {true_fair:.2f} ({noise:.2f}), errors {miss[0]:+.3f} {miss[1]:+.3f}", flush=True)
    print("swaps, cases, strike rms, strike worst, value rms, value worst, simulation's rms")
    for kind, misses in sorted(errors.items()):
        rms, worst = np.sqrt(np.mean(np.square(misses), axis=0)), np.abs(misses).max(axis=0)
        print(f"{kind}, {len(misses)}, {rms[0]:.3f}, {worst[0]:.3f}, {rms[1]:.3f}, {worst[1]:.3f}, {rms[2]:.3f}")


if __name__ == "__main__":
    main()
