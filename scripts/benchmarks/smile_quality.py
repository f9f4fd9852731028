"""Print the figures on smiles in docs/accuracy.md, as Markdown tables, from a folder of real market files.

Every file under FOLDER/chains is fitted. VIX closes come from FOLDER/closes/cboe_VIX_History.csv. VIX futures
are compared where the folder `vix`, beside FOLDER, has vx_settlements.csv and Cboe's VIX3M and VIX6M histories.
"""

import argparse
import csv
import datetime as dt
import re
import tempfile
import time
from dataclasses import fields, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from scripts.benchmarks.vix_futures import misses, settlements, zigzags
from volrisk import Desk
from volrisk.errors import InputError
from volrisk.market.chains import fit_chain, quote_fit
from volrisk.market.records import years_to
from volrisk.market.vix import cboe_vix
from volrisk.models.arbitrage import butterfly_range, calendar_range
from volrisk.readers.market import read_chains
from volrisk.readers.options import ReadOptions

MONTH = 30 / 365
TERM_DAYS = (30, 93, 184)  # Of VIX, VIX3M and VIX6M
# Chains that were taken hours before the closes that they are compared with.
BEFORE_THE_CLOSE = {dt.date(2019, 4, 30), *(dt.date(2019, 5, day) for day in (1, 2, 3, 6, 7, 8, 13))}


def weekday(days):
    return np.busday_offset(days, 0, roll="backward")


def index_closes(path):
    with path.open() as file:
        rows = csv.DictReader(file)
        return {dt.datetime.strptime(row["DATE"], "%m/%d/%Y").date(): float(row["CLOSE"]) for row in rows}


def chains_in(path):
    """The file's chains, and the options that read it.

    A file that names no symbol is taken for SPX, and one with no quote date has it in its name.
    """
    dated = re.search(r"\d{4}-\d\d-\d\d", path.name)
    attempts = [{}, {"symbol": "SPX"}, *([{"date": dt.date.fromisoformat(dated[0])}] if dated else [])]
    for given in attempts:
        try:
            chains = read_chains(path, ReadOptions(), **given).records
        except InputError:
            if given is attempts[-1]:
                raise
        else:
            return [replace(c, date=weekday(c.date).item(), expiry=weekday(c.expiry)) for c in chains], given
    return [], {}


def timed_fit(chain, repeats):
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        fit = fit_chain(chain)
        seconds.append(time.process_time() - start)
    return fit.slices, min(seconds)


def years(slices):
    return np.array([years_to(s.date, s.expiry, s.settlement) for s in slices])


def vol(slices, time, total=lambda smile: smile.log_contract()):
    """The variance strike, or the vol of another `total` variance, linear in calendar time."""
    return 100 * np.sqrt(np.interp(time, years(slices), [total(s.smile) for s in slices]) / time)


def refit(chain, slices, keep):
    rows = np.zeros(len(chain.strike), dtype=bool)
    for s in slices:
        own = (chain.expiry == np.datetime64(s.expiry)) & (chain.at_open == (s.settlement == "am"))
        rows |= own & keep(s, chain.strike)
    columns = {f.name: getattr(chain, f.name) for f in fields(chain)}
    return fit_chain(replace(chain, **{n: c[rows] for n, c in columns.items() if np.ndim(c)})).slices


def quality(name, chain, slices, seconds, closes):
    inside = np.concatenate([quote_fit(s).inside for s in slices])
    smiles = [s.smile for s in slices]
    found = [*map(butterfly_range, smiles), *(calendar_range(*pair) for pair in pairwise(smiles))]
    close = closes.get(chain.date, "") if chain.symbol == "SPX" else ""
    fit = name, len(slices), f"{len(inside):,}", f"{inside.mean():.2%}", sum(map(bool, found)), seconds
    return *fit, vol(slices, MONTH), cboe_vix(slices, None).vix, close


def stability(name, chain, slices):
    dropped = refit(chain, slices, lambda s, strike: strike > quote_fit(s).strike[0])
    cut = refit(chain, slices, lambda s, strike: np.abs(strike / s.forward - 1) <= 0.1)
    times = np.minimum(years(slices), 1.0)
    moves = vol(dropped, times) - vol(slices, times)
    return name, max(moves, key=abs), *(vol(cut, t) - vol(slices, t) for t in (MONTH, 1.0))


def one_year(slices):
    """The variance strike, and the vol at half the forward, each less the at-the-money vol."""

    def at(k):
        return vol(slices, 1.0, lambda smile: smile.variance(k))

    return vol(slices, 1.0) - at(0.0), at(np.log(0.5)) - at(0.0)


def table(heading, rows):
    print(f"\n| {heading} |\n" + "|---" * (heading.count("|") + 1) + "|")
    for row in rows:
        print("| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row) + " |")


def futures_row(name, days):
    points = np.array([miss.points for day in days for miss in day])
    sizes = np.abs(points)
    doubted = np.array([bool(miss.doubts) for day in days for miss in day])
    zigzag = np.concatenate([zigzags(day) for day in days]).mean()
    quiet = sizes[~doubted].max(initial=0.0)
    return name, len(points), sizes.mean(), points.mean(), zigzag, sizes.max(), int(doubted.sum()), quiet


def compare_with_vix(folder, files, surfaces):
    """Prints futures against settlements, and variance strikes against Cboe's indices, by day in `surfaces`."""
    vix = folder / "../vix"
    prices = settlements(vix / "vx_settlements.csv")
    with tempfile.TemporaryDirectory() as scratch, Desk.create(Path(scratch, "desk.db"), user="quality") as desk:
        desk.import_prices(folder / "closes/wsj_spx_HistoricalPrices.csv", symbol="SPX")
        for path in sorted(folder.glob("rates/treasury_*.csv")):
            desk.import_rates(path, currency="USD")
        for path, given in files.items():
            desk.import_chain(path, **given)
        days = {date: misses(desk, date, prices[date]) for date in sorted(surfaces)}
    closing = [date for date in days if date not in BEFORE_THE_CLOSE]
    worst = max(days, key=lambda date: max((abs(miss.points) for miss in days[date]), default=0.0))
    rows = [
        futures_row("Closing chains", [days[date] for date in closing]),
        futures_row("All chains", list(days.values())),
        futures_row(f"The worst day, {worst}", [days[worst]]),
    ]
    table("Days | Futures | Mean miss | Bias | Zigzag | Largest miss | With a remark | Largest with none", rows)

    histories = [folder / "closes/cboe_VIX_History.csv", vix / "VIX3M_History.csv", vix / "VIX6M_History.csv"]
    rows = []
    for term, path in zip(TERM_DAYS, histories, strict=True):
        closes = index_closes(path)
        spanned = [date for date in closing if date in closes and years(surfaces[date])[-1] > max(TERM_DAYS) / 365]
        gaps = np.array([vol(surfaces[date], term / 365) - closes[date] for date in spanned])
        rows.append((f"{term} days", len(gaps), np.abs(gaps).mean(), gaps.mean()))
    table("Variance strike | Days | Mean gap to Cboe's index | Bias", rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, default=3, help="fits of each chain; the quickest is shown")
    arguments = parser.parse_args()
    folder = arguments.folder
    closes = index_closes(folder / "closes/cboe_VIX_History.csv")
    fits, wings, days = [], [], []
    files, surfaces = {}, {}
    for path in [*sorted((folder / "chains").rglob("*.*")), *sorted((folder / "../vix").glob("spx_chain_*.csv"))]:
        try:
            chains, given = chains_in(path)
            fitted = [(chain, *timed_fit(chain, arguments.repeats)) for chain in chains]
        except InputError as error:
            print(f"Refused {path.name}: {error}")
            continue
        for chain, slices, seconds in fitted:
            name = f"{path.name.split('_')[0].lower()} {chain.symbol} {chain.date}".removeprefix("spx ")
            fits.append(quality(name, chain, slices, seconds, closes))
            if path.name.startswith("cboe") and years(slices)[-1] > 1:
                wings.append(stability(name, chain, slices))
            if path.parent.name == "spx_2019":
                days.append(one_year(slices))
            if chain.symbol == "SPX":
                files[path] = given
                surfaces[chain.date] = slices
    heading = "Chain | Expiries | Quotes | Inside | Arbitrage | Seconds | 30-day strike"
    table(f"{heading} | Cboe's method | VIX close", fits)
    table("Chain | Lowest quote dropped | Cut to 10%: 30 days | Cut to 10%: one year", wings)
    if len(days) > 2:
        gap, skew = np.array(days).T
        residual = gap - np.polyval(np.polyfit(skew, gap, 1), skew)
        print(f"\nOne-year gap over {len(days)} days of 2019: {gap.min():.2f} to {gap.max():.2f}")
        print(f"Correlation of gap and skew: {np.corrcoef(gap, skew)[0, 1]:.2f}")
        print(f"Largest residual: {np.abs(residual).max():.2f}")
    if (folder / "../vix/vx_settlements.csv").exists():
        compare_with_vix(folder, files, surfaces)
    else:
        print(f"\nVIX futures are not compared: there is no vix/vx_settlements.csv beside {folder}.")


if __name__ == "__main__":
    main()
