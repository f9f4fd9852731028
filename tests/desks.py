"""Builds small markets and books through the public API, from files as a user would."""

import csv
import datetime as dt
import hashlib
import itertools
import math
import pickle
import zlib
from functools import cache
from pathlib import Path

D = dt.date.fromisoformat
TODAY = D("2025-01-02")
# Trading days on the NYSE, from a month to two years after TODAY.
EXPIRIES = tuple(map(D, ("2025-02-03", "2025-04-03", "2025-05-05", "2025-07-03", "2026-01-02", "2027-01-04")))
STRIKES = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 1.0, 1.05, 1.1, 1.15, 1.2, 1.35, 1.5, 1.8, 2.2)
_MARKETS = {}  # Databases with a market loaded, by what they were made from


@cache
def _nyse():
    import exchange_calendars

    return list(exchange_calendars.get_calendar("XNYS", start="2000-01-03", end="2035-12-31").sessions.date)


def sessions(first, last):
    """The NYSE's, both ends included, straight from the library."""
    first, last = (D(day) if isinstance(day, str) else day for day in (first, last))
    return [day for day in _nyse() if first <= day <= last]


def skewed(k, years):
    """An arbitrage-free smile (SSVI), 20 at the forward, in vol points at log forward moneyness k."""
    theta, rho = 0.04 * years, -0.7
    x = k / math.sqrt(theta * (1 + theta))
    return 100 * math.sqrt(0.5 * theta * (1 + rho * x + math.sqrt((x + rho) ** 2 + 1 - rho**2)) / years)


def trade(product, **terms):
    """Terms with the usual blanks filled in. None removes one."""
    common = {"trade_id": "T1", "book": "flow", "counterparty": "Bank", "trade_date": TODAY, "product": product}
    if product != "basis_swap":
        common |= {"underlying": "VIX" if product.startswith(("vix", "implied")) else "SPX", "side": "long"}
    return {name: value for name, value in (common | terms).items() if value is not None}


def every_product(start=TODAY, near=EXPIRIES[1], far=EXPIRIES[4], spot=100, *, knock_out=False):
    """One trade of each product, with its name as its id.

    The `knock_out` swap must be asked for, as on each skewed smile it takes a fit and seconds of simulation.
    """
    swap = {"end_date": far, "strike": 20, "vega_notional": 100_000}
    contracts = {"expiry": near, "quantity": 1000}
    terms = {
        "variance_swap": swap,
        "volatility_swap": swap | {"cap": 1.5},
        "implied_vol_swap": swap | {"end_date": near},
        "basis_swap": {"receive_leg": "realized:SPX", "pay_leg": "implied:VIX", "end_date": far, "vega_notional": 1e5},
        "straddle_option": contracts | {"straddle_expiry": far, "strike": 0.13 * spot, "premium": 1500},
        "option": contracts | {"option_type": "put", "strike": 0.95 * spot, "premium": 2000},
        "future": contracts | {"price": spot},
        "corridor_variance_swap": swap | {"lower": 0.9 * spot, "conditional": True},
        "gamma_swap": swap,
        "variance_option": swap | {"option_type": "call"},
        "volatility_option": swap | {"option_type": "put"},
        "timer_option": {"option_type": "call", "strike": spot, "quantity": 1000, "max_expiry": far}
        | {"budget_vol": 20, "budget_years": 0.8},
        "variance_future": contracts | {"start_date": start, "price": 400, "final_fixing": "close"},
        "forward_vol_agreement": {"expiry": near, "straddle_expiry": far, "strike": 19, "vega_notional": 100_000},
        "vix_future": {"expiry": near, "price": 20, "quantity": 10},
        "vix_option": {"expiry": near, "option_type": "call", "strike": 20, "quantity": 100},
    }
    if knock_out:
        terms["knockout_variance_swap"] = swap | {"upper": 1.15 * spot}
    return [trade(product, trade_id=product, trade_date=start, **own) for product, own in terms.items()]


def one_of(product, **terms):
    """The trade that `every_product` has in one product."""
    return next(each for each in every_product(knock_out=True) if each["product"] == product) | terms


class Loader:
    """Writes files into a folder and imports them. Further keywords, such as `restate`, go to the import."""

    def __init__(self, desk, folder):
        self.desk, self.folder, self._numbers = desk, folder, itertools.count()

    def file(self, header, rows):
        path = self.folder / f"input_{next(self._numbers)}.csv"
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([header.split(","), *rows])
        return path

    def trades(self, trades):
        names = list(dict.fromkeys(name for each in trades for name in each))
        return self.file(",".join(names), [[each.get(name, "") for name in names] for each in trades])

    def closes(self, prices, symbol="SPX", **how):
        return self.desk.import_prices(
            self.file("date,symbol,close", [(d, symbol, p) for d, p in prices.items()]), **how
        )

    def rates(self, dates, rate=0.0, currency="USD", **how):
        rows = [(date, currency, tenor, rate) for date in dates for tenor in ("1M", "10Y")]
        return self.desk.import_rates(self.file("date,currency,tenor,rate", rows), **how)

    def smiles(self, spots, vol=20.0, *, carry=0.0, expiries=EXPIRIES, strikes=STRIKES, symbol="SPX", **how):
        """`vol` is flat or a function of (k, years). `carry`, a decimal, sets the forwards; None leaves them out."""
        rows = []
        for (date, spot), expiry in itertools.product(spots.items(), expiries):
            years = (expiry - date).days / 365
            forward = spot * math.exp((carry or 0.0) * years)
            for strike in (spot * each for each in strikes if years > 0):
                level = vol(math.log(strike / forward), years) if callable(vol) else vol
                rows.append((date, symbol, expiry, f"{strike:.10f}", f"{level:.10f}", "" if carry is None else forward))
        return self.desk.import_smiles(self.file("date,symbol,expiry,strike,vol,forward", rows), **how)

    def parameters(self, date=TODAY, symbol="SPX", restate=False, **values):
        """`model_x="y"` chooses model y for product x."""
        rows = [(date, symbol, name.replace("model_", "model.", 1), value) for name, value in values.items()]
        return self.desk.import_parameters(self.file("date,symbol,name,value", rows), restate=restate)

    def unfitted_models(self, date=TODAY):
        """Chooses the models that a reloaded market does not fit again, under which greeks are exact."""
        realized = ("variance_swap", "volatility_swap", "variance_option", "volatility_option", "basis_swap")
        lognormal = {f"model_{product}": "lognormal" for product in (*realized, "corridor_variance_swap", "gamma_swap")}
        exact = {"model_straddle_option": "exact", "model_forward_vol_agreement": "exact"}
        return self.parameters(date, model_timer_option="continuous", **exact, **lognormal)

    def market(self, spots=None, vol=20.0, rate=0.0, dividend_yield=0.0, index=20.0, **smile):
        """Closes of SPX and VIX, rates and smiles on each day of `spots`; by default, 100 on TODAY."""
        arguments = (spots, vol, rate, dividend_yield, index, smile)
        path = Path(self.desk.location)
        if "://" in self.desk.location or not isinstance(vol, int | float):
            self._import_market(*arguments)
            return
        # The same imports into the same file give the same file, and a copy is many times quicker.
        key = (hashlib.sha256(path.read_bytes()).digest(), self.desk.user, pickle.dumps(arguments))
        if key in _MARKETS:
            path.write_bytes(zlib.decompress(_MARKETS[key]))
        else:
            self._import_market(*arguments)
            _MARKETS[key] = zlib.compress(path.read_bytes(), 1)

    def _import_market(self, spots, vol, rate, dividend_yield, index, smile):
        spots = spots or {TODAY: 100.0}
        self.closes(spots)
        self.closes(dict.fromkeys(spots, index), "VIX")
        self.rates(spots, rate)
        self.smiles(spots, vol, carry=(rate - dividend_yield) / 100, **smile)

    def quote(self, product, date=TODAY, **terms):
        (row,) = self.desk.quote(trade(product, **terms), date)
        return row
