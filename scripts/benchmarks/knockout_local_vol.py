"""Knock-outs' marks beside their values on paths of the same smiles' local vol.

python -m scripts.benchmarks.knockout_local_vol DATABASE 2019-04-26 2019-10-18 2700/13 2890/13 2945/15 3050/15
"""

import argparse
import datetime as dt

import numpy as np

from volrisk import Desk
from volrisk.common.grouping import grouped
from volrisk.models.arrays import Floats

_MONEYNESS = np.linspace(-1.2, 0.4, 801)
_STEPS_A_DAY = 4


def log_prices(desk: Desk, symbol: str, date: dt.date, end: dt.date, returns: int, spot: float, paths: int) -> Floats:
    """By close and path. The returns share the time equally, and local variance is linear between expiries."""
    known = (row for row in desk.smile(symbol, date, local=True) if row["local_vol"] is not None)
    by_settlement = grouped(known, lambda row: (row["expiry"], row["settlement"]))
    smiles = {expiry: rows for (expiry, _), rows in sorted(by_settlement.items())}
    years = [(expiry - date).days / 365 for expiry in smiles]
    carry = [np.log(rows[0]["forward"]) for rows in smiles.values()]
    variances = np.array(
        [
            np.interp(_MONEYNESS, [np.log(r["strike"] / r["forward"]) for r in rows], [r["local_vol"] for r in rows])
            for rows in smiles.values()
        ]
    )
    day = (end - date).days / 365 / returns
    random = np.random.default_rng(1)
    k = np.zeros(paths)
    closes = [np.full(paths, np.log(spot))]
    for number in range(returns):
        by_strike = [np.interp((number + 0.5) * day, years, (vols / 100) ** 2) for vols in variances.T]
        for _ in range(_STEPS_A_DAY):
            variance = np.interp(k, _MONEYNESS, by_strike) * day / _STEPS_A_DAY
            k += np.sqrt(variance) * random.standard_normal(paths) - variance / 2
        closes.append(k + np.interp((number + 1) * day, [0, *years], [np.log(spot), *carry]))
    return np.array(closes)


def main() -> None:
    """Prints a row for each swap. Values are in vol points, for the long."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("database")
    parser.add_argument("date", type=dt.date.fromisoformat)
    parser.add_argument("end", type=dt.date.fromisoformat)
    parser.add_argument("swaps", nargs="+", metavar="BARRIER/STRIKE")
    parser.add_argument("--symbol", default="SPX")
    parser.add_argument("--paths", type=int, default=100_000)
    asked = parser.parse_args()
    usual = {"underlying": asked.symbol, "side": "long", "end_date": asked.end, "vega_notional": 1}
    with Desk(asked.database) as desk:

        def mark(**terms: float) -> dict[str, float]:
            return dict(desk.quote({"product": "knockout_variance_swap", **usual, **terms}, asked.date)[0])

        far = mark(strike=20, lower=1)
        spot = 1 / (1 + far["barrier_distance"])
        count = int(far["returns_left"])
        closes = log_prices(desk, asked.symbol, asked.date, asked.end, count, spot, asked.paths)
        squares = 252e4 * np.diff(closes, axis=0) ** 2
        print("barrier  strike  chance  fair_strike  local_vol_strike  value_less_mark")
        for barrier, strike in (map(float, swap.split("/")) for swap in asked.swaps):
            is_upper = barrier > spot
            own = mark(strike=strike, **{"upper" if is_upper else "lower": barrier})
            alive = np.logical_and.accumulate((closes[:-1] < np.log(barrier)) == is_upper)
            fair = np.sqrt(squares[alive].mean())
            value = own["discount_factor"] * alive.mean() * (fair**2 - strike**2) / (2 * strike)
            print(
                f"{barrier / spot - 1:+7.1%} {strike:7g} {own['knockout_chance']:7.2f} {own['fair_strike']:12.1f} "
                f"{fair:17.1f} {value - own['pv']:16.1f}"
            )


if __name__ == "__main__":
    main()
