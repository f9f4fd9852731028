"""How often the checks at booking warn of a fair deal, and how often they miss a slip, on real SPX chains.

Each day, the real run's book is dealt at that day's close, a spread off the mid, and is checked on the close before.
So is the unwind of each trade of the first day's book, at its mark. FOLDER is as for scripts/real_run.
"""

import argparse
import datetime as dt
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from scripts.real_run import mixed_book
from volrisk import Desk
from volrisk.products.catalog import PRODUCTS

HALF_SPREAD = 0.5  # Vol points on a swap
PREMIUM_SPREAD = 0.05
LAST_DEALT = 2  # Days after the first, for one trade of the book. The last chain follows a gap.


def loaded(path, folder):
    desk = Desk.create(path)
    desk.import_prices(folder / "closes/wsj_spx_HistoricalPrices.csv", symbol="SPX")
    desk.import_prices(folder / "closes/cboe_VIX_History.csv", symbol="VIX")
    desk.import_rates(folder / "rates/treasury_1990-2024.csv", currency="USD")
    return desk


def dealt_on(desk, day):
    """The trades of the book that are dealt on its first day, at that day's market."""
    book = mixed_book(desk, day, desk.smile("SPX", day)[0]["forward"], defaultdict(lambda: 20))
    return [trade for trade in book if trade["trade_date"] == day]


def variants(trade):
    """The trade as it may fairly be dealt, and as it may be mistyped, by name."""
    if "premium" in trade:
        premium = trade["premium"]
        units = float(trade.get("vega_notional") or trade["quantity"] * trade.get("multiplier", 1))
        for side in (1, -1):
            yield "fair trade", trade | {"premium": round(premium * (1 + side * PREMIUM_SPREAD))}
        yield "unit price as the total", trade | {"premium": round(premium / units, 2)}
        yield "total as the unit price", trade | {"premium": None, "unit_premium": premium}
        for factor in (10, 0.1):
            yield "premium out by ten", trade | {"premium": round(premium * factor)}
        return
    term = PRODUCTS[trade["product"]].level_term
    level = float(trade[term])
    for side in (1, -1):
        yield "fair trade", trade | {term: round(level + side * HALF_SPREAD, 2)}
    if term == "strike":
        yield "strike in variance points", trade | {term: round(level**2, 2)}
        yield "strike out by five points", trade | {term: round(level + 5, 2)}
    if term == "price":
        for factor in (10, 0.1):
            yield "future's price out by ten", trade | {term: round(level * factor, 2)}


def verdicts(full, behind, day):
    """Yields each case's name, its trade's id and whether it warned. `behind` lacks the day's smiles."""
    cases = [case for trade in dealt_on(full, day) for case in variants(trade)]
    trades = [trade | {"trade_id": f"{trade['trade_id']} {number}"} for number, (_, trade) in enumerate(cases)]
    for (name, _), deal in zip(cases, behind.book(trades, dry_run=True).review.deals, strict=True):
        yield name, deal.trade_id, deal.status == "suspect"
    full.eod(day)
    for mark in full.marks(day):
        fees = (
            ("fair fee", behind, mark["pv"]),
            ("fee's sign, on the close before", behind, -mark["pv"]),
            ("fee's sign, on its own close", full, -mark["pv"]),
        )
        for name, desk, fee in fees:
            if fee:
                (deal,) = desk.terminate(mark["trade_id"], day, fee=round(fee), dry_run=True).review.deals
                yield name, deal.trade_id, deal.status == "suspect"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", metavar="FOLDER", type=Path)
    folder = parser.parse_args().folder
    chains = sorted(folder.glob("chains/spx_2019/*.csv"))
    days = [dt.date.fromisoformat(chain.stem.removeprefix("SPX_")) for chain in chains]
    tried = Counter()
    warned = Counter()
    with (
        tempfile.TemporaryDirectory() as scratch,
        loaded(Path(scratch) / "full.db", folder) as full,
        loaded(Path(scratch) / "behind.db", folder) as behind,
    ):
        full.import_chain(*chains, symbol="SPX")
        held = dealt_on(full, days[0])
        full.book(held)
        behind.book(held)
        for chain, day in zip(chains, days[1 : -1 - LAST_DEALT], strict=False):
            behind.import_chain(chain, symbol="SPX")
            for name, trade_id, suspect in verdicts(full, behind, day):
                tried[name] += 1
                warned[name] += suspect
                if suspect and name.startswith("fair"):
                    print(f"False alarm on {day}: {name}, {trade_id}")
    for name, count in tried.items():
        print(f"{name:<34}{warned[name]:>4} of {count} warned")


if __name__ == "__main__":
    main()
