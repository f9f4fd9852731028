"""Tenors such as 1W or 18M, and the buckets that vega is reported in."""

import datetime as dt
import re

import numpy as np

from volrisk.common.months import add_months
from volrisk.errors import InputError
from volrisk.models.arrays import Floats, Ints, floats

_TENOR = re.compile(r"(\d{1,5}(?:\.\d+)?)([DWMY])")
_YEARS = {"D": 1 / 365, "W": 7 / 365, "M": 1 / 12, "Y": 1.0}

BUCKETS = ("1W", "2W", "1M", "2M", "3M", "6M", "9M", "1Y", "18M", "2Y", "3Y", "5Y")
STRIKE_REGIONS = (80, 90, 100, 110, 120)  # Percent of the forward


def _split(tenor: str) -> tuple[float, str]:
    match = _TENOR.fullmatch(tenor.strip().upper())
    if not match or not 0 < float(match[1]) * _YEARS[match[2]] <= 100:
        raise InputError.of(
            "bad_tenor", "{tenor!r} is not a tenor: write a number and D, W, M or Y, such as 2W or 18M.", tenor=tenor
        )
    return float(match[1]), match[2]


def tenor_years(tenor: str) -> float:
    """A tenor in years, with a month as a twelfth."""
    count, unit = _split(tenor)
    return count * _YEARS[unit]


BUCKET_YEARS = floats([tenor_years(bucket) for bucket in BUCKETS])
# Short vols move more than long ones.
VEGA_WEIGHTS = np.sqrt(0.25 / BUCKET_YEARS)


def add_tenor(date: dt.date, tenor: str) -> dt.date:
    """The calendar date a tenor later, kept inside a short month and not rolled to a trading day."""
    count, unit = _split(tenor)
    months = count * {"M": 1, "Y": 12}.get(unit, 0)
    if unit in "DW" or not months.is_integer():
        return date + dt.timedelta(round(tenor_years(tenor) * 365))
    return add_months(date, int(months))


def triangular_weights(pillars: Floats, at: Floats) -> tuple[Ints, Floats]:
    """For each point, the pillar below it and the share that goes to the next one. Both ends are flat."""
    below = np.clip(np.searchsorted(pillars, at, side="right") - 1, 0, len(pillars) - 2)
    return below, np.clip((at - pillars[below]) / (pillars[below + 1] - pillars[below]), 0.0, 1.0)


def in_root_time(years: Floats, tenors: Floats, moves: Floats) -> Floats:
    """Vol `moves`, whose last axis is the rising `tenors`, at other times: linear in one over root time, flat outside.

    Root total variance then moves along a line in root time, so forward variance has no dip between two tenors.
    Linear in time, a move that fades leaves a hump in total variance, and negative forward variance behind it.
    """
    if len(tenors) == 1:
        return np.repeat(moves, len(years), axis=-1)
    below, share = triangular_weights(-(tenors**-0.5), -(np.maximum(years, tenors[0]) ** -0.5))
    return moves[..., below] + share * (moves[..., below + 1] - moves[..., below])
