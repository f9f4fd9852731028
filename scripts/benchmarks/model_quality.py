"""Print the figures on convexity in docs/accuracy.md, as Markdown tables, from a folder of real market files."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from scripts.benchmarks.smile_quality import chains_in, table
from volrisk import Desk
from volrisk.market.assembly import market_on
from volrisk.models.black import implied_variance
from volrisk.models.heston_calibration import calibrate_heston
from volrisk.models.two_factor import Options
from volrisk.models.two_factor_calibration import PRIOR, Smiles, calibrate_two_factor
from volrisk.pricing.smile_fit import smiles_to_fit
from volrisk.storage.database import Database
from volrisk.storage.unit_of_work import UnitOfWork

CHAINS = ("ivolatility*", "spx_2019/*", "cboe_spx_2020*", "cboe_spx_2022*", "cboe_spx_2023-02*", "../../vix/spx_chain*")


def surface_on(location, date):
    """The SPX surface that is stored for a day."""
    database = Database(location)
    try:
        with UnitOfWork(database, "quality").reading() as store:
            return market_on(store.market, date)["SPX"].surface
    finally:
        database.close()


def fit(surface, start=PRIOR):
    smiles = smiles_to_fit(surface)
    return calibrate_two_factor(smiles, np.interp(1.0, surface.quoted_years, surface.log_contracts), start).model


def every_expiry(surface):
    """From a month to a year, and from 4 deviations down to 1.5 up, as far as each is quoted."""
    chosen = np.flatnonzero((surface.expiry_times >= 20) & (surface.expiry_times <= 270))
    smiles = [surface.smiles[expiry] for expiry in chosen]
    k = np.array([np.linspace(*np.clip(np.sqrt(s.variance(0.0)) * np.array([-4, 1.5]), *s.quoted), 15) for s in smiles])
    years = surface.quoted_years[chosen]
    vols = np.sqrt(surface.stack.variance(chosen[:, None], k) / years[:, None])
    return Smiles(surface.log_contracts[chosen], years, k, vols)


def errors(surface, model):
    """Root mean square, in vol points: the model's, and Heston's when it is fitted to all those points."""
    every = every_expiry(surface)
    variances = implied_variance(every.k, Options(every.k, every.totals).prices(model))
    own = np.sqrt(np.mean((np.sqrt(variances / every.years[:, None]) - every.vols) ** 2))
    years = np.repeat(every.years, every.k.shape[1])
    return 100 * own, 100 * calibrate_heston(years, every.k.ravel(), every.vols.ravel() ** 2 * years).rms_error


def start_dependence(surface):
    """The most that a volatility or capped strike of 20 moves, at a month or a year, if the search starts elsewhere."""
    strikes = []
    for start in PRIOR + np.random.default_rng(0).normal(0, 0.4, (4, len(PRIOR))):
        model = fit(surface, start)
        laws = [model.variance_nodes(0, time) for time in (1 / 12, 1)]
        strikes.append([(20 * w @ np.sqrt(v), 20 * np.sqrt(w @ np.minimum(v, 6))) for v, w in laws])
    return np.ptp(strikes, axis=0).max()


def one_year(desk, date, scratch):
    """The variance strike; then, under each model, what volatility is below it, and what a cap of 2.5 takes."""
    end = np.busday_offset(np.datetime64(date) + 365, 0, roll="forward", weekmask="Wed").item()
    swap = {"underlying": "SPX", "side": "long", "end_date": end, "strike": 20, "vega_notional": 1}

    def fair(product, **terms):
        return desk.quote(swap | {"product": product, **terms}, date)[0]["fair_strike"]

    variance = fair("variance_swap")
    desk.calibrate("SPX", date, model="heston")
    by_model = []
    for model in ("forward_variance", "heston", "lognormal"):
        rows = [f"{date},SPX,model.{product},{model}" for product in ("volatility_swap", "variance_swap")]
        choices = Path(scratch, "models.csv")
        choices.write_text("\n".join(["date,symbol,name,value", *rows]))
        desk.import_parameters(choices, restate=True)
        by_model.append((variance - fair("volatility_swap"), variance - fair("variance_swap", cap=2.5)))
    return variance, *np.ravel(by_model, order="F")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    fits, strikes = [], []
    with tempfile.TemporaryDirectory() as scratch, Desk.create(Path(scratch, "desk.db"), user="quality") as desk:
        desk.import_prices(folder / "closes/wsj_spx_HistoricalPrices.csv", symbol="SPX")
        desk.import_rates(folder / "rates/treasury_1990-2024.csv", currency="USD")
        for path in (path for pattern in CHAINS for path in sorted((folder / "chains").glob(pattern))):
            chains, given = chains_in(path)
            desk.import_chain(path, **given)
            for chain in chains:
                surface = surface_on(Path(scratch, "desk.db"), chain.date)
                started = time.process_time()
                model = fit(surface)
                seconds = time.process_time() - started
                fits.append((chain.date, *errors(surface, model), seconds, f"{start_dependence(surface):.4f}"))
                strikes.append((chain.date, *one_year(desk, chain.date, scratch)))
    table("Day | Error | Heston's | Seconds | Another start", fits)
    table("Day | Variance | Gap: fit | Heston | lognormal | Cap: fit | Heston | lognormal", strikes)


if __name__ == "__main__":
    main()
