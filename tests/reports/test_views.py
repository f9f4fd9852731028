from pathlib import Path

from tests.desks import EXPIRIES, TODAY, D, trade


def test_a_terminal_gets_only_live_causes_and_stress_as_a_grid(desk, load, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    load.market({TODAY: 100.0, D("2025-01-03"): 98.0})
    desk.book(trade("variance_swap", end_date=EXPIRIES[1], strike=20, vega_notional=1e5))
    desk.eod(TODAY, "2025-01-03")
    header = cli("report", "pnl").out.splitlines()[2].split()
    assert {"pnl", "realized_vs_implied", "unexplained"} <= set(header)
    assert not {"amendments", "rates"} & set(header)
    assert cli("report", "pnl", "--format", "json").rows[0]["amendments"] == 0

    cells = cli("report", "stress", "--format", "json").rows
    grid = [line.split() for line in cli("report", "stress").out.splitlines()]
    assert ["USD", "-10%", *(f"{cell['pnl']:,.0f}" for cell in cells if cell["spot"] == -10)] in grid


def test_vix_shows_its_two_expiries_side_by_side(desk, load, cli):
    desk.import_chain(Path(__file__).parents[2] / "fixtures/chain.csv")
    load.closes({D("2024-03-15"): 5000})
    (row,) = cli("vix", "SPX", "--format", "json").rows
    lines = [line.split() for line in cli("vix", "SPX").out.splitlines()]
    assert ["date", "vix", "smile_vix"] in lines
    assert ["expiry", row["near_expiry"], row["next_expiry"]] in lines
    assert ["forward", f"{row['near_forward']:,.2f}", f"{row['next_forward']:,.2f}"] in lines
