"""Each mark's source, and its range across credible models."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tests.browser import seen
from tests.desks import EXPIRIES, TODAY, D, every_product, one_of, sessions, skewed, trade
from volrisk.books.valuation import FIGURES
from volrisk.market import fits
from volrisk.models import heston_calibration
from volrisk.services.audit.comparison import discrepancies, moved_marks
from volrisk.storage.database import Database

NEAR, MIDDLE, FAR = EXPIRIES[1], EXPIRIES[3], EXPIRIES[4]
SWAP = {"end_date": FAR, "strike": 20, "vega_notional": 100_000}
HOW_SURE = ("price_source", "model_low", "model_high")
HESTON = {"vol": 20, "long_run_vol": 20, "mean_reversion": 2, "vol_of_variance": 60, "correlation": -0.7}
HESTON = {f"heston_{name}": value for name, value in HESTON.items()}


def how_sure(rows):
    return {row["trade_id"]: tuple(row[name] for name in HOW_SURE) for row in rows}


def is_unchecked(row):
    return "No other fitted model" in (row["remarks"] or "")


def credible(desk, trade_id):
    return {row["model"] for row in desk.models() if row["trade_id"] == trade_id and row["credible"]}


@pytest.fixture
def heston_fits(monkeypatch):
    """A list that grows with each fit."""
    made = []
    calibrate = heston_calibration.calibrate_heston
    fits._fitted.cache_clear()
    monkeypatch.setattr(heston_calibration, "calibrate_heston", lambda *given: made.append(1) or calibrate(*given))
    return made


def test_marks_quotes_and_the_models_report_agree(desk, load):
    load.market(vol=skewed)
    desk.book(every_product())
    desk.eod(TODAY)
    marks = {row["trade_id"]: row for row in desk.marks()}
    found = how_sure(marks.values())
    sources = dict.fromkeys(("variance_swap", "gamma_swap", "corridor_variance_swap", "variance_future"), "replication")
    sources |= dict.fromkeys(("option", "future"), "listed")
    assert {name: row["price_source"] for name, row in marks.items()} == dict.fromkeys(marks, "model") | sources
    assert {found[name][1:] for name in sources} == {(None, None)}

    models = desk.models()
    for other in (how_sure(desk.quote(every_product(), TODAY)), how_sure(models)):
        assert other == {name: approx(figures) for name, figures in found.items()}
    for name in marks.keys() - sources:
        values = [row["pv"] for row in models if row["trade_id"] == name and row["credible"]]
        assert found[name][1:] == approx((min(values), max(values)))
        assert found[name][1] <= marks[name]["pv"] <= found[name][2]
        assert found[name][1] < found[name][2] or is_unchecked(marks[name])
    mark = desk.get_marks()["volatility_swap"]
    assert (mark.price_source, mark.model_low, mark.model_high) == found["volatility_swap"]

    believed = {(row["trade_id"], row["model"]) for row in models if row["credible"]}
    for name in ("volatility_swap", "variance_option"):
        assert {model for trade_id, model in believed if trade_id == name} == {"forward_variance", "heston"}
        assert not is_unchecked(marks[name])
    for name in ("vix_future", "vix_option", "implied_vol_swap", "basis_swap"):
        assert (name, "heston") not in believed
        assert is_unchecked(marks[name])


@pytest.mark.parametrize("side", ["long", "short"])
def test_the_ends_of_a_range_match_closed_forms(load, side):
    """With next to no vol of variance, Heston's strike is the chi distribution's mean."""
    load.market()
    load.parameters(model_volatility_swap="lognormal", vol_of_variance=100, **HESTON | {"heston_vol_of_variance": 0.1})
    n = len(sessions(TODAY, FAR)) - 1
    chi = 20 * math.sqrt(252 / n) * math.sqrt(2 / n) * math.exp(math.lgamma((n + 1) / 2) - math.lgamma(n / 2))
    sign = 1 if side == "long" else -1
    ends = sorted(sign * 100_000 * (strike - 20) for strike in (chi, chi * math.exp(-1 / 8)))
    row = load.quote("volatility_swap", side=side, **SWAP)
    assert [row["model_low"], row["model_high"]] == approx(ends, abs=10)


@pytest.mark.parametrize(
    ("vol", "chosen", "expected"),
    [
        (skewed, "lognormal", {"lognormal", "forward_variance", "heston"}),
        (skewed, "atm", {"forward_variance", "heston"}),
        (20, "atm", {"lognormal"}),
    ],
    ids=["as the mark", "beside fitted models", "with nothing fitted"],
)
def test_the_lognormal_law_counts_only_as_the_mark_or_with_nothing_fitted(desk, load, vol, chosen, expected):
    load.market(vol=vol)
    load.parameters(model_volatility_swap=chosen)
    desk.book(trade("volatility_swap", **SWAP))
    desk.eod(TODAY)
    assert credible(desk, "T1") == expected
    values = [row["pv"] for row in desk.models() if row["model"] in {chosen, *expected}]
    assert how_sure(desk.marks())["T1"] == approx(("model", min(values), max(values)))


@pytest.mark.parametrize("smile", [{}, {"vol": skewed, "expiries": [FAR]}], ids=["flat", "one expiry"])
def test_with_nothing_to_fit_the_mark_stands_alone_and_says_so(desk, load, heston_fits, smile):
    load.market(**smile)
    desk.book(trade("volatility_swap", **SWAP))
    desk.eod(TODAY)
    (row,) = desk.marks()
    assert (row["status"], row["model_low"], row["model_high"]) == ("ok", row["pv"], row["pv"])
    assert is_unchecked(row)
    assert "heston" not in credible(desk, "T1")
    assert heston_fits == []


def test_on_flat_smiles_the_report_still_shows_heston(desk, load):
    load.market()
    desk.book(trade("volatility_swap", **SWAP))
    desk.eod(TODAY)
    strikes = {row["model"]: row["fair_strike"] for row in desk.models()}
    assert strikes["heston"] == approx(strikes["lognormal"], abs=1e-4)


def test_heston_is_fitted_once_and_only_for_a_mark_that_needs_it(desk, load, heston_fits, location):
    load.market(vol=skewed)
    desk.book([one_of(product) for product in ("variance_swap", "vix_option", "option")])
    desk.eod(TODAY)
    desk.hedge()
    assert heston_fits == []
    desk.book(one_of("volatility_swap"))
    desk.eod(TODAY)
    fits._fitted.cache_clear()
    desk.models()
    desk.quote(one_of("variance_option"), TODAY)
    assert not desk.verify_runs().warnings
    assert heston_fits == [1]
    with closing(Database(location)) as database, database.read() as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM model_fit WHERE model = 'heston'").scalar() == 1


def test_parameters_that_give_no_law_cost_the_range_and_not_the_mark(load):
    load.market(vol=skewed)
    wild = {"heston_vol": 1, "heston_long_run_vol": 1, "heston_mean_reversion": 0.001, "heston_vol_of_variance": 2000}
    load.parameters(**HESTON | wild)
    row = load.quote("volatility_swap", **SWAP | {"end_date": "2055-01-04"})
    assert (row["status"], is_unchecked(row)) == ("ok", True)


def test_an_index_is_listed_between_its_stored_futures(desk, load):
    load.market()
    desk.import_futures(load.file("date,symbol,expiry,price", [(TODAY, "VIX", NEAR, 21), (TODAY, "VIX", MIDDLE, 22)]))
    futures = [load.quote("vix_future", expiry=day, price=20, quantity=1) for day in EXPIRIES[:5]]
    assert [row["price_source"] for row in futures] == ["model", "listed", "listed", "listed", "model"]
    strips = [load.quote("implied_vol_swap", **SWAP | {"end_date": end, "period": "4M"}) for end in (MIDDLE, FAR)]
    assert [row["price_source"] for row in strips] == ["listed", "model"]


def test_brokers_quotes_are_the_source_of_the_swaps_that_they_fix(desk, load):
    load.market()
    quotes = [(FAR, "variance_swap", "", 21), (FAR, "variance_swap", 2.5, 20.8), (FAR, "volatility_swap", "", 20)]
    desk.import_variance_quotes(
        load.file("date,symbol,expiry,product,cap,strike", [(TODAY, "SPX", *quote) for quote in quotes])
    )

    def source(product, **terms):
        return load.quote(product, **SWAP | terms)["price_source"]

    assert {source("variance_swap"), source("variance_swap", cap=2.5), source("volatility_swap")} == {"broker"}
    unquoted = [
        source("variance_swap", cap=1.5),
        source("volatility_swap", end_date=NEAR),
        source("volatility_swap", start_date=NEAR),
        source("volatility_option", option_type="call"),
        source("gamma_swap", cap=2.5),
    ]
    assert set(unquoted) == {"model"}


def test_a_fixed_trade_is_cash_and_a_failed_one_has_no_source(desk, load):
    friday = D("2025-01-03")
    load.market({TODAY: 100, friday: 101})
    fixed = trade("volatility_swap", trade_id="fixed", **SWAP | {"end_date": friday})
    failed = trade("volatility_swap", trade_id="failed", underlying="NDX", **SWAP)
    found = how_sure(desk.quote([fixed, failed], friday))
    assert found == {"fixed": ("replication", None, None), "failed": (None, None, None)}


def test_an_exercised_straddle_option_is_a_listed_straddle(desk, load):
    friday = D("2025-01-03")
    load.market({TODAY: 100, friday: 100})
    option = one_of("straddle_option", expiry=friday, strike=1)
    assert [desk.quote(option, day)[0]["price_source"] for day in (TODAY, friday)] == ["model", "listed"]


@pytest.mark.slow
def test_the_daily_report_totals_ranges_in_any_currency(desk, load, cli, tmp_path):
    load.market(vol=skewed)
    desk.import_fx(load.file("date,pair,rate", [(TODAY, "EURUSD", 1.25)]))
    desk.book(
        [one_of(name) for name in ("variance_swap", "volatility_swap", "variance_option", "vix_future", "option")]
    )
    desk.eod(TODAY)
    marks = desk.marks()
    (dollars,) = desk.daily()
    (euros,) = desk.daily(currency="EUR")
    for end in ("model_low", "model_high"):
        total = sum(row["pv"] if row[end] is None else row[end] for row in marks)
        assert (dollars[end], euros[end]) == approx((total, total / 1.25))
        assert [row[end] for row in desk.marks(currency="EUR")] == [
            row[end] and approx(row[end] / 1.25) for row in marks
        ]
    counts = ("from_replication", "from_listed", "from_broker", "from_model", "unchecked")
    assert [dollars[name] for name in counts] == [1, 1, 0, 3, 1]

    cli("report", "daily", "--output", tmp_path / "eod.html")
    page = seen(tmp_path / "eod.html")
    assert f"from {dollars['model_low']:,.0f} to {dollars['model_high']:,.0f}" in page["text"]
    assert page["cut"] == []


def test_a_changed_range_or_source_is_a_difference(desk, load):
    load.market()
    desk.book(trade("volatility_swap", **SWAP))
    desk.eod(TODAY)
    stored = desk.get_marks()
    valuation = stored.valuation
    changes = {
        "model_high": replace(valuation, figures=valuation.figures + np.equal(FIGURES, "model_high")),
        "price_source": replace(valuation, notes=[note._replace(price_source="broker") for note in valuation.notes]),
    }
    for name, changed in changes.items():
        other = replace(stored, valuation=changed)
        assert [notice.fields["figure"] for notice in discrepancies(stored, other)] == [name]
        assert len(moved_marks(stored, other)) == 1
