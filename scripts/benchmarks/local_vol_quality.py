"""The figures of local vol in docs/accuracy.md. Usage: python -m scripts.benchmarks.local_vol_quality FOLDER"""

import datetime as dt
import sys
import tempfile
from pathlib import Path

import numpy as np

from scripts.benchmarks.smile_quality import chains_in
from volrisk import Desk
from volrisk.errors import VolriskError
from volrisk.market.assembly import market_on
from volrisk.models.black import black
from volrisk.models.heston import Heston
from volrisk.pricing.scenarios import View
from volrisk.storage.unit_of_work import UnitOfWork

HESTON = Heston(v0=0.04, kappa=2, theta=0.05, vol_of_variance=0.6, correlation=-0.7)
CORRIDORS = ((0.9, 1.1), (0.8, 1.0), (1.0, 1.2))  # Of the forward


def curves(report):
    """Strikes and local vols, by expiry and settlement."""
    rows = {}
    for row in report:
        rows.setdefault((row["expiry"], row["settlement"]), []).append((row["strike"], row["local_vol"]))
    return {expiry: np.array(points, dtype=float).T for expiry, points in rows.items()}


def against_heston(desk, folder):
    """From two deviations below the forward to one above."""

    def put(strikes, years):
        return 100 * HESTON.out_of_the_money(np.log(strikes / 100), years) + np.maximum(strikes - 100, 0)

    desk.add_underlying("TEST", calendar="XNYS", currency="USD")
    desk.import_smiles(folder / "reference/heston_smiles_skewed.csv")
    for (expiry, _), (strikes, vols) in curves(desk.smile("TEST", local=True)).items():
        years = (expiry - dt.date(2025, 1, 2)).days / 365
        near = np.abs(np.log(strikes / 100) / (0.2 * years**0.5) + 0.5) < 1.5
        strikes = strikes[near]
        calendar_spread = (put(strikes, years + 1e-4) - put(strikes, years - 1e-4)) / 2e-4
        butterfly = np.diff([put(strikes + step, years) for step in (-0.1, 0, 0.1)], 2, axis=0)[0] / 0.01
        errors = np.abs(vols[near] - 100 * np.sqrt(2 * calendar_spread / butterfly) / strikes)
        print(f"Heston {expiry}: mean error {errors.mean():.2f}, worst {errors.max():.2f}")


def corridor_gaps(view, local, forwards):
    """Local variance summed over the smiles' densities, less the strip that marks a corridor, in vol points.

    The barriers keep their ratio to the forward, and the corridor ends on the expiry nearest to six months.
    """
    surface = view.surface
    years = surface.expiry_years
    last = int(np.abs(years - 0.5).argmin())
    for barriers in CORRIDORS:
        edges = np.linspace(*barriers, 801)
        wider = np.concatenate([[2 * edges[0] - edges[1]], edges, [2 * edges[-1] - edges[-2]]])
        rates = []
        for smile, forward, (strikes, vols) in zip(surface.smiles[: last + 1], forwards, local, strict=False):
            density = np.diff(black(1.0, wider, smile.variance(np.log(wider))), 2) / (edges[1] - edges[0]) ** 2
            rates.append(np.trapezoid(np.interp(edges * forward, strikes, vols / 100) ** 2 * density, edges))
        summed = rates[0] * years[0] + np.trapezoid(rates, years[: last + 1])
        ends = np.repeat(surface.expiries[last], 2)
        strip = np.diff(view.variance_below(ends, np.log(barriers)[None], surface.at_open[last])[0]).item()
        yield 100 * (np.sqrt(summed / years[last]) - np.sqrt(strip / years[last]))


def on_real_chains(desk, folder):
    desk.import_prices(folder / "market/closes/wsj_spx_HistoricalPrices.csv", symbol="SPX")
    desk.import_rates(folder / "market/rates/treasury_1990-2024.csv")
    for path in sorted((folder / "market/chains").rglob("*.*")):
        chains, given = chains_in(path)
        try:
            desk.import_chain(path, **given)
        except VolriskError as error:
            print(f"{path.name} is refused: {error}")
            continue
        for chain in chains:
            local = list(curves(desk.smile(chain.symbol, chain.date, local=True)).values())
            vols = np.concatenate([vols for _, vols in local])
            forwards = [row["forward"] for row in desk.smile(chain.symbol, chain.date)]
            with UnitOfWork(desk._database, "quality").reading() as store:
                view = View(market_on(store.market, chain.date), chain.symbol)
                gaps = " ".join(f"{gap:+.2f}" for gap in corridor_gaps(view, local, forwards))
            print(
                f"{chain.symbol} {chain.date}: {len(vols)} from {vols.min():.1f} to {vols.max():.0f}, corridors {gaps}"
            )


if __name__ == "__main__":
    for measure in (against_heston, on_real_chains):
        with tempfile.TemporaryDirectory() as scratch, Desk.create(Path(scratch) / "desk.db") as new_desk:
            measure(new_desk, Path(sys.argv[1]))
