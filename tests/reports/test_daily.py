import datetime as dt
import math

import pytest
from python_calamine import CalamineWorkbook

from tests.browser import seen
from tests.desks import EXPIRIES, TODAY, D, sessions, trade
from volrisk.errors import MarketDataError
from volrisk.pricing.portfolio import Portfolio
from volrisk.reports.charts import compact
from volrisk.reports.daily import daily_page
from volrisk.services.hedging.worst_stress import worst_stresses
from volrisk.services.marked_day import marked_day
from volrisk.services.risk.stress import Grid

NEXT, END = D("2025-01-03"), EXPIRIES[1]
SPOTS = {TODAY: 100.0, NEXT: 98.0}
HOSTILE = ("<script>document.body.remove()</script>", "=cmd()", "[red]$x$</svg>")


def swap(trade_id, **terms):
    return trade("variance_swap", **{"trade_id": trade_id, "end_date": END, "strike": 20, "vega_notional": 1e5} | terms)


def euro_market(load):
    load.closes(SPOTS, "SX5E")
    load.rates(SPOTS, currency="EUR")
    load.smiles(SPOTS, symbol="SX5E")


def test_figures_match_a_swap_worked_by_hand(desk, load):
    load.market(SPOTS)
    desk.book(swap("A"))
    desk.eod(TODAY, NEXT)
    report, n = desk.daily(), len(sessions(TODAY, END)) - 1

    def value(squares, day, vol=20):
        return 2500 * (252 / n * (1e4 * squares + vol**2 * (END - day).days / 365) - 400)

    squares = math.log(0.98) ** 2
    (row,) = report
    assert row["pv"] == pytest.approx(value(squares, NEXT), rel=1e-4)
    assert row["pnl"] == pytest.approx(value(squares, NEXT) - value(0, TODAY), rel=1e-4)
    assert (row["worst_scenario"], row["incomplete"]) == ("spot +0%, vol -10", False)
    assert row["worst_stress"] == pytest.approx(value(0, NEXT, 10) - value(0, NEXT), rel=1e-4)
    (shown,) = report.sections["swaps"]
    assert shown["realized_vol"] == pytest.approx(100 * math.sqrt(252 * squares))
    assert shown["implied_vol"] == pytest.approx(20 * math.sqrt(252 * (END - NEXT).days / 365 / (n - 1)), rel=1e-5)
    (payment,) = report.sections["payments"]
    assert (payment["payment_date"], payment["amount"]) == (D("2025-04-07"), pytest.approx(row["pv"], abs=0.01))
    assert not report.sections["exceptions"].rows


def test_currencies_are_added_only_when_converted(desk, load):
    load.market(SPOTS)
    euro_market(load)
    desk.book([swap("A"), swap("B", underlying="SX5E")])
    desk.eod(TODAY, NEXT)
    euros, dollars = desk.daily()
    assert (euros["currency"], dollars["currency"]) == ("EUR", "USD")
    with pytest.raises(MarketDataError, match="EUR"):
        desk.daily(currency="USD")
    desk.import_fx(load.file("date,pair,rate", [(NEXT, "EURUSD", 1.25)]))
    (both,) = desk.daily(currency="USD")
    for name in ("pv", "pnl", "vega", "worst_stress"):
        assert both[name] == pytest.approx(dollars[name] + 1.25 * euros[name])
    assert [row["currency"] for row in desk.daily(underlying="SX5E")] == ["EUR"]


@pytest.fixture
def troubled(desk, load):
    """Each kind of exception, under names that would do harm if they were obeyed."""
    load.market({TODAY: 100.0})
    load.closes(SPOTS)
    long_dated = swap(HOSTILE[0], end_date=D("2028-01-03"), book=HOSTILE[1], counterparty=HOSTILE[2])
    desk.book([long_dated, swap("no smile", underlying="NDX"), swap("no euros", underlying="SX5E")])
    desk.import_limits(load.file("date,book,underlying,limit", [(TODAY, HOSTILE[1], "SPX", 1000)]))
    desk.eod(TODAY, NEXT, allow_stale=1)
    desk.book(swap("late", trade_date=NEXT))
    return desk


def test_exceptions_are_listed_and_totals_say_that_they_are_incomplete(troubled, cli):
    report = troubled.daily()
    kinds = [row["exception"] for row in report.sections["exceptions"]]
    assert list(dict.fromkeys(kinds))[:5] == ["Outdated run", "Failed", "Over limit", "Stale", "Extrapolated"]
    euros, dollars = report
    assert [euros[name] for name in ("pv", "pnl", "vega", "worst_stress")] == [None] * 4
    assert (dollars["trades"], dollars["failed"], dollars["incomplete"]) == (2, 1, True)

    printed = cli("report", "daily")
    assert printed.status == 1
    assert "incomplete" in printed.out
    assert f"Book {HOSTILE[1]} has SPX vega" in printed.err
    assert [row["currency"] for row in cli("report", "daily", "--format", "json").rows] == ["EUR", "USD"]


def test_users_text_stays_text_in_the_page(troubled, cli, tmp_path):
    assert cli("report", "daily", "--output", tmp_path / "eod.html").status == 1
    page = seen(tmp_path / "eod.html")
    assert all(text in page["text"] for text in (*HOSTILE, "Value, USD incomplete", "Value, EUR incomplete\nn/a"))
    assert (page["cut"], page["scripts"], page["fetched"]) == ([], 0, 0)


def test_workbook_has_real_numbers_dates_and_text(troubled, cli, tmp_path):
    cli("report", "daily", "--output", tmp_path / "eod.xlsx")
    book = CalamineWorkbook.from_path(str(tmp_path / "eod.xlsx"))
    names = "Summary Exceptions Books Limits Vega P&L Movers Stress Swaps Payments Sources Notes"
    assert book.sheet_names == names.split()
    row = dict(zip(*book.get_sheet_by_name("Swaps").to_python(), strict=True))
    assert (row["trade_id"], row["end_date"], row["strike"]) == (HOSTILE[0], dt.date(2028, 1, 3), 20.0)
    assert book.get_sheet_by_name("Limits").to_python()[1][0] == HOSTILE[1]


def test_a_large_book_shows_its_largest_and_counts_the_rest(desk, load):
    load.market(SPOTS)
    desk.book([swap(f"T{n}", book=f"B{n}", counterparty=f"C{n}", vega_notional=1000 * n) for n in range(1, 301)])
    desk.eod(TODAY, NEXT)
    report = desk.daily()
    for name in ("swaps", "movers"):
        assert [row["trade_id"] for row in report.sections[name]] == [f"T{n}" for n in range(300, 292, -1)]
    page = daily_page(report)
    assert page.count("8 of 300 ") == 4
    assert len(page) < 40_000


def test_a_day_with_no_trades_has_a_page(desk):
    desk.eod(TODAY)
    assert "No trades were live" in daily_page(desk.daily())


def test_chart_labels_keep_three_digits():
    amounts = (0.2, -940, 999.7, 25_723, -999_999, 1.234e9)
    assert list(map(compact, amounts)) == ["0", "-940", "1k", "25.7k", "-1m", "1.23bn"]


@pytest.mark.parametrize("is_outdated", [False, True])
def test_the_hedge_and_the_payments_are_those_of_their_own_reports(desk, load, is_outdated):
    """The page takes both from the pricing of its stress grid, unless the market has changed since the run."""
    load.market(SPOTS)
    paid = swap("paid", end_date=NEXT, counterparty="Fund")
    desk.book([swap("A", strike=18), swap("B", end_date=EXPIRIES[3], side="short"), paid])
    desk.eod(NEXT)
    if is_outdated:
        load.closes({NEXT: 97.0}, restate=True)
    sections = desk.daily().sections
    due = [row for row in desk.cashflows(NEXT) if row["amount"]]
    assert [row["amount"] for row in sections["payments"]] == [row["amount"] for row in due]
    assert len(due) == 3
    with marked_day(desk._services.work, NEXT, {}) as marked:
        on_grid = Grid.of().test(marked).by_underlying
        given, revalued = (worst_stresses(marked, Portfolio([]), ["SPX"], grid)["SPX"] for grid in (on_grid, None))
    assert given.before == pytest.approx(revalued.before)
    assert given.before.pnl == pytest.approx(min(row["pnl"] for row in sections["stress"]))
