"""A week to back-fill, in which days depend on earlier ones in every way that they can."""

import math
import shutil

import sqlalchemy as sa

from tests.desks import D, Loader, one_of, sessions, skewed
from volrisk import Desk
from volrisk.models.black import black
from volrisk.storage import tables
from volrisk.storage.maintenance import restore

DAYS = sessions("2025-01-02", "2025-01-13")
SPOTS = dict(zip(DAYS, (100.0, 101.0, 99.5, 98.0, 100.5, 102.0, 101.0), strict=True))
NO_SMILE = DAYS[4]
_VARYING = ("time_utc",)


def fill(desk, folder, *, fitted):
    """A smile is stale on one day, and a straddle option's fate is decided by the second day's.

    If `fitted`, a volatility swap needs a fit each day, and a VIX future is carried from the first day's price.
    """
    load = Loader(desk, folder)
    load.closes(SPOTS)
    load.closes(dict.fromkeys(DAYS, 20.0), "VIX")
    load.rates(DAYS, 3.0)
    for number, day in enumerate(DAYS):
        if day != NO_SMILE:
            load.smiles({day: SPOTS[day]}, lambda k, years, up=number / 5: up + skewed(k, years), carry=0.03)
    trades = [
        one_of("variance_swap"),
        one_of("option"),
        one_of("straddle_option", expiry=DAYS[1]),
        one_of("variance_swap", trade_id="no_market", underlying="NDX", trade_date=DAYS[-1]),
    ]
    if fitted:
        desk.import_futures(load.file("date,symbol,expiry,price", [(DAYS[0], "VIX", D("2025-03-18"), 21.0)]))
        trades += [one_of("volatility_swap"), one_of("vix_future", expiry=D("2025-03-18"))]
    else:
        load.unfitted_models()
    desk.book(trades)


def back_fill(desk, **how):
    return desk.eod(DAYS[0], DAYS[-1], allow_stale=1, **how)


def copied(path, location):
    if "://" in str(location):
        restore(path, location)
    else:
        shutil.copyfile(path, location)
    return Desk(location, user="tester")


def records(desk):
    """Every row in the database, without the seals and the times that they cover."""
    found = {}
    with desk._database.read() as connection:
        for name, table in tables.metadata.tables.items():
            if table is not tables.seal:
                columns = [column for column in table.c if column.name not in _VARYING]
                found[name] = list(map(tuple, connection.execute(sa.select(*columns).order_by(*table.primary_key))))
    return found


def told(report):
    """All that a report tells its reader."""
    return list(report), list(report.notes), [(warning.code, str(warning)) for warning in report.warnings]


def chain_files(folder):
    """A file a day, but for the last day's two. The third day's has no puts, and is left out."""
    files = []
    for number, day in enumerate(DAYS[:4]):
        for part, expiries in enumerate([["2025-02-21"], ["2025-06-20"]] if number == 3 else [["2025-02-21"]]):
            rows = [row for expiry in expiries for row in _quotes(day, D(expiry))]
            rows = [row for row in rows if number != 2 or (row[3] == "call" and row[4] > 118)]
            lines = ["date,spot,expiry,type,strike,bid,ask", *(",".join(map(str, row)) for row in rows)]
            files.append(folder / f"chain_{number}_{part}.csv")
            files[-1].write_text("\n".join(lines))
    return files


def _quotes(day, expiry):
    years = (expiry - day).days / 365
    growth = math.exp(0.03 * years)
    forward = SPOTS[day] * growth
    for strike in range(70, 122, 2):
        variance = (skewed(math.log(strike / forward), years) / 100) ** 2 * years
        for kind, sign in (("call", 1.0), ("put", -1.0)):
            price = float(black(forward, strike, variance, sign)) / growth
            yield day, SPOTS[day], expiry, kind, strike, round(max(price - 0.01, 0), 3), round(price + 0.01, 3)
