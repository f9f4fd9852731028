"""Local vol, against closed forms, Dupire's formula on Heston's prices, and the strikes of corridors."""

import datetime as dt
import json
import math
import re

import numpy as np
import pytest
from pytest import approx
from scipy.special import ndtr

from tests.desks import EXPIRIES, TODAY, sessions, skewed
from tests.market.chain_tools import real_fits
from tests.market.test_real_chains import CBOE, OTHERS
from volrisk.market.calendar import TradingDays
from volrisk.market.surface import Surface
from volrisk.models.black import implied_variance
from volrisk.models.heston import Heston
from volrisk.services.market.local_vols import local_vols

HESTON = Heston(v0=0.04, kappa=2, theta=0.05, vol_of_variance=0.6, correlation=-0.7)
YEAR = dt.date(2026, 1, 2)
QUARTER = dt.date(2025, 4, 3)
DAYS = sessions(TODAY, "2026-12-31")
MONTHLY = sorted({DAYS[2], DAYS[6], DAYS[11], *DAYS[21:400:21], QUARTER, YEAR})


def years(expiry):
    return (expiry - TODAY).days / 365


def by_expiry(report):
    """Each expiry's strikes and local vols."""
    rows = {}
    for row in report:
        rows.setdefault(row["expiry"], []).append((row["strike"], row["local_vol"]))
    return {expiry: np.array(points, dtype=float).T for expiry, points in rows.items()}


def load_smiles(load, variance):
    """Spot is 100, with no rates. `variance` gives total implied variance from log strikes and years."""
    load.closes({TODAY: 100})
    load.rates([TODAY])
    rows = []
    for expiry in MONTHLY:
        k = 0.2 * math.sqrt(years(expiry)) * np.linspace(-6, 4, 51)
        vols = 100 * np.sqrt(variance(k, years(expiry)) / years(expiry))
        rows += [(TODAY, "SPX", expiry, *point, 100) for point in zip(100 * np.exp(k), vols, strict=True)]
    load.desk.import_smiles(load.file("date,symbol,expiry,strike,vol,forward", rows))


def heston_put(strikes, time):
    return 100 * HESTON.out_of_the_money(np.log(strikes / 100), time) + np.maximum(strikes - 100, 0)


def heston_density(strikes, time):
    step = 0.1
    return np.diff([heston_put(strikes + side * step, time) for side in (-1, 0, 1)], 2, axis=0)[0] / step**2


def test_a_flat_smile_gives_its_own_vol_at_any_carry(load, cli):
    load.market(vol=23.0, rate=5.0, dividend_yield=2.0)
    rows = json.loads(cli("smile", "SPX", "--local", "--format", "json").out)
    assert list(rows[0])[:3] == ["expiry", "strike", "local_vol"]
    assert {row["expiry"] for row in rows} == set(map(str, EXPIRIES))
    assert [row["local_vol"] for row in rows] == approx([23] * len(rows), abs=1e-6)
    assert "100% F" in cli("smile", "SPX", "--local").out


def test_one_vol_an_expiry_gives_the_slope_of_total_variance(load):
    """Total variance is 0.04 t + 0.01 t^2, so local variance is 0.04 + 0.02 t."""
    load.market(vol=lambda k, time: 100 * math.sqrt(0.04 + 0.01 * time), strikes=(1.0,))
    *rows, last = load.desk.smile("SPX", local=True)
    assert [row["local_vol"] for row in rows] == approx(
        [100 * (0.04 + 0.02 * years(day)) ** 0.5 for day in EXPIRIES[:-1]]
    )
    # No later smile says how the slope goes on, so it is that since the one before.
    assert last["local_vol"] == approx(100 * (0.04 + 0.01 * (years(EXPIRIES[-1]) + years(EXPIRIES[-2]))) ** 0.5)


def test_a_displaced_diffusion_gives_its_own_local_vol(load):
    """The price plus 100 is lognormal at a vol of 10, so local vol is 10 (K + 100) / K."""

    def variance(k, time):
        strike = 100 * np.exp(k) + 100
        sign = np.where(k < 0, -1, 1)
        deviation = 0.1 * math.sqrt(time)
        d1 = np.log(200 / strike) / deviation + deviation / 2
        return implied_variance(k, sign * (200 * ndtr(sign * d1) - strike * ndtr(sign * (d1 - deviation))) / 100)

    load_smiles(load, variance)
    for expiry, (strikes, vols) in by_expiry(load.desk.smile("SPX", local=True)).items():
        near = np.abs(np.log(strikes / 100)) < 0.4 * math.sqrt(years(expiry))
        assert vols[near] == approx(10 * (strikes[near] + 100) / strikes[near], abs=0.02)


def test_hestons_local_vol_and_the_corridors_that_it_adds_up_to(load):
    load_smiles(load, HESTON.implied_variance)
    report = load.desk.smile("SPX", local=True)
    assert not report.warnings
    times = [0.0]
    rates = [HESTON.v0]
    for expiry, (strikes, vols) in by_expiry(report).items():
        time = years(expiry)
        if expiry > YEAR:
            break
        near = strikes[np.abs(np.log(strikes / 100) / (0.2 * math.sqrt(time)) + 0.5) < 1.5]
        calendar_spread = (heston_put(near, time + 1e-4) - heston_put(near, time - 1e-4)) / 2e-4
        dupire = 100 * np.sqrt(2 * calendar_spread / (near**2 * heston_density(near, time)))
        assert np.interp(near, strikes, vols) == approx(dupire, abs=0.1)

        above = np.linspace(max(90, strikes[0]), strikes[-1], 150)
        times.append(time)
        rates.append(np.trapezoid(np.interp(above, strikes, vols / 100) ** 2 * heston_density(above, time), above))

    # Exact strikes of variance above 90, tested continuously. Summing by whole months adds a little.
    for end, exact in ((QUARTER, 18.2392), (YEAR, 16.0196)):
        count = times.index(years(end)) + 1
        assert 100 * math.sqrt(np.trapezoid(rates[:count], times[:count]) / years(end)) == approx(exact, abs=0.06)


@pytest.mark.parametrize(
    "vol",
    [lambda k, time: 20 + 10 * (abs(k) < 0.01 and time == 1), lambda k, time: 12 if time == 1 else 20],
    ids=["butterfly", "calendar"],
)
def test_an_arbitrage_leaves_a_gap_and_says_where(load, cli, tmp_path, vol):
    load.market(vol=vol)
    report = load.desk.smile("SPX", local=True)
    strikes, vols = by_expiry(report)[YEAR]
    assert math.isnan(np.interp(100, strikes, vols))
    assert by_expiry(report)[EXPIRIES[0]][1] == approx(20)
    (warning,) = (warning for warning in report.warnings if warning.code == "no_local_vol")
    assert str(YEAR) in warning
    assert cli("smile", "SPX", "--local", "--output", tmp_path / "smile.html").status == 0
    page = (tmp_path / "smile.html").read_text()
    assert "has no local vol" in page and not re.search(r"[ML ]nan", page)


def test_the_page_draws_it_twice_as_steep_as_the_smile(load, cli, tmp_path):
    load.market(vol=skewed)
    cli("smile", "SPX", "--output", tmp_path / "smile.html")
    page = (tmp_path / "smile.html").read_text()
    panels = re.findall(
        r'x1="([\d.]+)"[^>]*dasharray.*?class="local" d="(.*?)".*?"fit" points="(.*?)"', page, re.DOTALL
    )
    assert len(panels) == len(EXPIRIES)
    forward, *lines = panels[3]
    local, fit = (np.array(re.findall(r"[\d.]+", line), dtype=float).reshape(-1, 2).T for line in lines)
    rises = [np.diff(np.interp(float(forward) + np.array([-8, 8]), *line)).item() for line in (local, fit)]
    assert 1.4 < rises[0] / rises[1] < 2.2


@pytest.mark.slow
@pytest.mark.parametrize("name", CBOE + OTHERS)
def test_it_is_positive_and_finite_on_real_chains(real_data, name):
    for fit in real_fits(real_data, name):
        expiries = np.array([stored.expiry.toordinal() for stored in fit.slices])
        at_open = np.array([stored.settlement == "am" for stored in fit.slices])
        smiles = tuple(stored.smile for stored in fit.slices)
        surface = Surface(fit.slices[0].date.toordinal(), TradingDays(expiries), expiries, at_open, smiles)
        for place, stored in enumerate(fit.slices):
            vols = local_vols(surface, place, stored.forward).vols
            assert len(vols) and np.all((vols > 0) & np.isfinite(vols))
