"""An at-the-money index's forwards over VIX's, for docs/accuracy.md, from a database with those days' SPX chains.

python -m scripts.benchmarks.atm_forward_ratios DATABASE DATE...
"""

import datetime as dt
import sys
from dataclasses import replace

import numpy as np

from volrisk import Desk
from volrisk.market.assembly import market_on
from volrisk.market.index_methods import AtTheMoney
from volrisk.market.snapshot import Market
from volrisk.models.arrays import Floats
from volrisk.pricing.atm_forwards import AtmForwards
from volrisk.pricing.atm_index import AtmFixings
from volrisk.pricing.dynamics.forward_variance import ForwardVariance
from volrisk.pricing.dynamics.lognormal import Lognormal
from volrisk.pricing.kinds import IndexView
from volrisk.pricing.scenarios import View
from volrisk.storage.unit_of_work import UnitOfWork

DAYS = (0, 30, 91, 182, 273)


def ratios(market: Market) -> Floats:
    """By model and tenor. Convexity needs only the index's tenor, which is VIX's."""
    view = View(market, "SPX")
    vix = IndexView(view, "VIX")
    days = view.surface.days.following(market.today + np.array(DAYS))
    lognormal = AtmForwards(vix, AtmFixings.on(view, AtTheMoney("atm-calendar", 30, "30D"), days), None)
    fitted = replace(lognormal, model=ForwardVariance())
    return np.vstack([lognormal.levels, fitted.levels]) / Lognormal().index_forward(vix, days, days)


if __name__ == "__main__":
    with Desk(sys.argv[1]) as desk, UnitOfWork(desk._database, "quality").reading() as store:
        found = np.array([ratios(market_on(store.market, dt.date.fromisoformat(day))) for day in sys.argv[2:]])
    print(f"Days ahead: {DAYS}. Today's ratio is from {found[:, 0, 0].min():.2f} to {found[:, 0, 0].max():.2f}.")
    for model, means in zip(("lognormal", "forward_variance"), found.mean(axis=0), strict=True):
        print(model, means.round(3))
