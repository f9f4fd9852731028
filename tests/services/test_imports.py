import math

import pytest
from pytest import approx
from scipy.stats import norm

from tests.desks import EXPIRIES, TODAY, D, skewed
from volrisk import ConflictError, InputError

YEAR = EXPIRIES[4]
SWAP = {"end_date": YEAR, "strike": 20, "vega_notional": 100_000}
KINDS = ("prices", "rates", "smiles", "chain", "futures", "fx", "variance-quotes", "parameters", "vega", "limits")


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_fixture_imports_once_and_a_dry_run_stores_nothing(desk, cli, kind):
    command = ("import", kind, f"fixtures/{kind.replace('-', '_')}.csv", "--format", "json")
    dry, first, again = cli(*command, "--dry-run"), cli(*command), cli(*command)
    assert (dry.status, first.status, again.status) == (0, 0, 0), dry.err
    assert dry.rows == first.rows and first.rows[0]["stored"] > 0
    assert (again.rows[0]["stored"], again.rows[0]["unchanged"]) == (0, first.rows[0]["stored"])
    assert len(desk.log()) == 2


def test_a_different_value_is_refused_with_both_shown(load):
    load.closes({TODAY: 100.25})
    both = {TODAY: 100.75, D("2025-01-03"): 101}
    with pytest.raises(ConflictError, match=r"line 2: SPX close on 2025-01-02 is stored as 100.25, and is now 100.75"):
        load.closes(both)
    assert (load.closes(both, keep_stored=True)[0]["stored"], load.closes(both, restate=True)[0]["restated"]) == (1, 1)


def test_a_different_smile_is_refused_with_both_shown(load):
    load.smiles({TODAY: 100}, 20)
    with pytest.raises(ConflictError, match="the vol at 30 is stored as 20; the file has 21"):
        load.smiles({TODAY: 100}, 21)
    load.smiles({TODAY: 100}, 21, restate=True, expiries=[YEAR])
    assert [row["atm_vol"] for row in load.desk.smile("SPX")] == approx([20, 20, 20, 20, 21, 20])


def test_two_sources_never_merge_into_one_curve(load):
    load.rates([TODAY], 4)
    other = load.file("date,currency,tenor,rate", [(TODAY, "USD", "6M", 1), (TODAY, "USD", "2Y", 1)])
    with pytest.raises(ConflictError, match="another curve"):
        load.desk.import_rates(other)
    load.desk.import_rates(other, restate=True)
    load.closes({TODAY: 100})
    load.smiles({TODAY: 100})
    row = load.quote("variance_swap", **SWAP | {"end_date": EXPIRIES[0]})
    assert row["discount_factor"] == approx(math.exp(-0.01 * 34 / 365))


def test_rows_on_shut_days_are_left_out_and_gaps_are_named(load):
    report = load.closes({D("2024-12-30"): 99, D("2025-01-01"): 500, TODAY: 100})
    assert (report[0]["stored"], report[0]["left_out"]) == (2, 1)
    assert "Left out 1: XNYS was shut that day." in report.notes
    assert report.warnings == ("SPX has no close for 1 trading day: 2024-12-31.",)


def test_bad_parameters_and_symbols_are_all_listed(load):
    with pytest.raises(InputError) as refusal:
        load.parameters(vol_of_vol=0.9, mean_revertion=2, model_volatility_swap="hestn", model_swaption="x")
    assert [each.line for each in sorted(refusal.value.problems, key=lambda each: each.line)] == [2, 3, 4, 5]
    for remedy in ("write 90", "one of: mean_reversion", "one of: heston"):
        assert remedy in str(refusal.value)
    with pytest.raises(InputError, match="underlying add"):
        load.closes({TODAY: 1}, "ACME")


@pytest.mark.parametrize("axis", ["strike", "moneyness", "delta"])
def test_a_grid_is_honoured_at_its_points_on_any_axis(load, axis):
    forward, points = 100 * math.exp(0.03), {}
    for strike in (80, 90, 100, 110, 125):
        k = math.log(strike / forward)
        deviation = skewed(k, 1) / 100
        points[strike] = {
            "strike": strike,
            "moneyness": f"{strike}%",
            "delta": f"{100 * norm.cdf(deviation / 2 - k / deviation):.9f}C",
        }[axis]
    rows = [(TODAY, "SPX", "1Y", point, skewed(math.log(strike / forward), 1)) for strike, point in points.items()]
    load.desk.import_smiles(load.file(f"date,symbol,tenor,{axis},vol", rows))
    load.closes({TODAY: 100})
    load.rates([TODAY], 3)
    for strike, row in zip(points, rows, strict=True):
        assert load.quote("option", option_type="put", strike=strike, expiry=YEAR, quantity=1)["vol"] == approx(row[-1])


def test_arbitrage_in_a_grid_is_reported_and_not_repaired(load):
    report = load.smiles(
        {TODAY: 100}, lambda k, years: 40 if years < 0.2 else 26 if abs(k) < 0.01 else 20, expiries=EXPIRIES[:2]
    )
    assert any("butterfly arbitrage at 2025-04-03" in text for text in report.warnings)
    assert any("from 2025-02-03 to 2025-04-03" in text for text in report.warnings)
    assert load.desk.smile("SPX")[1]["atm_vol"] == approx(26)


def test_the_white_papers_vix(desk, cli, real_data):
    roles = ("strike", "call_bid", "call_ask", "put_bid", "put_ask")
    columns = [f"--column={role}={place}" for place, role in enumerate(roles, 1)]
    # Its example has 25 and 32 days to run, and closes at the usual hour.
    for term, expiry in (("near", "2015-02-20"), ("next", "2015-02-27")):
        path = real_data / f"market/vix_white_paper/2014_vix{term}term.dat"
        assert (
            cli("import", "chain", path, "--symbol=SPX", "--date=2015-01-26", f"--expiry={expiry}", *columns).status
            == 0
        )
    (row,) = cli("vix", "SPX", "--time", "10:46", "--format", "json").rows
    assert (row["near_minutes"], row["next_minutes"]) == (35_924, 46_394)
    assert row["vix"] == approx(13.6858, abs=0.002)  # On the chain's own discount factors


def test_a_saturdays_download_gives_fridays_smile_and_vix(load, real_data):
    desk = load.desk
    desk.import_chain(real_data / "market/chains/cboe_spx_2022-02-04_quotedata.csv")
    smile = desk.smile("SPX", "2022-02-04")
    assert sum(row["inside_spread"] for row in smile) >= 0.98 * sum(row["quotes"] for row in smile)
    desk.add_underlying("MYVIX", vol_index_of="SPX")
    (row,) = desk.vix("SPX", "2022-02-04", store_as="MYVIX")
    assert row["vix"] == approx(23.22, abs=0.1)
    load.closes({D("2022-02-04"): 4500.53})
    load.rates([D("2022-02-04")])
    terms = {"underlying": "MYVIX", "trade_date": "2022-02-04", "end_date": "2022-03-04", "reset": "advance"}
    assert load.quote("implied_vol_swap", "2022-02-04", **SWAP | terms)["fair_strike"] == approx(row["vix"])


def test_a_zeroed_chain_is_refused(desk, cli, real_data):
    outcome = cli("import", "chain", real_data / "market/chains/cboe_spx_2023-04-06_zeroed_quotedata.csv")
    assert (outcome.status, len(desk.log())) == (2, 1)
