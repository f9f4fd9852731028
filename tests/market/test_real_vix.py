"""Real VIX options, through `quote`."""

import csv

import numpy as np
import pytest
from pytest import approx

from tests.desks import D
from tests.vix_tools import future, option
from volrisk.readers.market import read_chains
from volrisk.readers.options import ReadOptions

FEBRUARY, JUNE = D("2023-02-15"), D("2023-06-01")
CHAINS = {FEBRUARY: "vix_chain_2023-02-15.csv", JUNE: "cboe_vix_2023-06-01.csv"}


@pytest.fixture
def folder(real_data, load):
    load.rates(CHAINS, 4.8)
    return real_data / "vix"


def against_quotes(desk, folder, date, forwards, symbol="VIX"):
    """The marks, bids and asks of the day's two-sided out-of-the-money options."""
    (chain,) = read_chains(folder / CHAINS[date], ReadOptions(), date=date).records
    above = chain.strike >= [forwards[expiry] for expiry in chain.expiry.tolist()]
    rows = np.flatnonzero((chain.bid > 0) & (chain.ask >= chain.bid) & (chain.is_call == above))
    kinds = np.where(above, "call", "put").tolist()
    trades = [option(chain.expiry[row].item(), chain.strike[row], kinds[row], underlying=symbol) for row in rows]
    return np.array([row["pv"] for row in desk.quote(trades, date)]), chain.bid[rows], chain.ask[rows]


def share_inside(desk, folder, date):
    forwards = {row["expiry"]: row["forward"] for row in desk.smile("VIX", date)}
    marks, bids, asks = against_quotes(desk, folder, date, forwards)
    return np.mean((bids <= marks) & (marks <= asks))


@pytest.mark.slow
@pytest.mark.parametrize("date", CHAINS)
def test_quotes_mark_inside_their_spreads_with_or_without_settlements(desk, load, folder, date):
    desk.import_chain(folder / CHAINS[date], date=date)
    assert share_inside(desk, folder, date) >= 0.97
    with (folder / "vx_settlements.csv").open() as file:
        settled = [row for row in csv.reader(file) if row[0] == str(date) and row[2] > str(date)]
    desk.import_futures(load.file("date,symbol,expiry,price", settled))
    assert share_inside(desk, folder, date) >= 0.97
    levels = [row["fair_strike"] for row in desk.quote([future(row[2]) for row in settled], date)]
    assert levels == approx([float(row[3]) for row in settled])


def test_so_do_bid_and_ask_vols(desk, folder):
    desk.import_smiles(folder / "vix_implied_vol_20230215.csv", symbol="VIX", date=FEBRUARY)
    assert share_inside(desk, folder, FEBRUARY) >= 0.97


def test_the_index_options_hold_more_forward_variance_than_the_prices(desk, load, folder):
    load.closes({FEBRUARY: 4147.6})
    desk.import_chain(folder / CHAINS[FEBRUARY], folder / "spx_chain_2023-02-15.csv")
    assert share_inside(desk, folder, FEBRUARY) >= 0.97
    rows = {row["days"]: row for row in desk.smile("VIX")}
    # From an independent strip of the same quotes, with other wings
    expected = {35: 21.32, 63: 23.24, 91: 24.33, 126: 25.23, 182: 26.39, 245: 27.66}
    assert [rows[days]["forward_variance_strike"] for days in expected] == approx(list(expected.values()), rel=0.015)
    assert all(0 < rows[days]["basis"] < 3 for days in expected)


@pytest.mark.parametrize("date", CHAINS)
def test_the_usual_skew_has_under_half_the_error_of_none(desk, load, folder, date):
    desk.import_chain(folder / CHAINS[date], date=date)
    forwards = {row["expiry"]: row["forward"] for row in desk.smile("VIX")}
    # Under another name, the index has the same forwards and no smile.
    desk.add_underlying("BARE", vol_index_of="SPX")
    desk.import_futures(load.file("date,symbol,expiry,price", [(date, "BARE", *item) for item in forwards.items()]))
    with (folder / "VVIX_History.csv").open() as file:
        load.closes({date: dict(csv.reader(file))[f"{date:%m/%d/%Y}"]}, "VBARE")

    def error():
        marks, bids, asks = against_quotes(desk, folder, date, forwards, "BARE")
        return np.mean(np.abs(marks - (bids + asks) / 2))

    with_skew = error()
    load.parameters(date, model_vix_option="lognormal")
    assert with_skew < error() / 2


def test_vvix_imports_as_downloaded(desk, load, folder):
    assert desk.import_prices(folder / "VVIX_History.csv")[0]["stored"] > 5000
    desk.import_futures(load.file("date,symbol,expiry,price", [(FEBRUARY, "VIX", "2023-03-22", 20)]))
    notes = {note.code: note for note in desk.quote(option("2023-03-22"), FEBRUARY).notes}
    assert notes["usual_skew_at_vvix"].fields["level"] == 84.81
