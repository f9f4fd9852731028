"""The ladder and limits with unbooked trades added, against what booking them and marking the day gives."""

import pytest

from tests.desks import TODAY, D, every_product, one_of
from volrisk.books.trade import Trade
from volrisk.pricing.portfolio import Portfolio
from volrisk.services.risk import pro_forma as module
from volrisk.services.risk.pro_forma import pro_forma
from volrisk.storage.unit_of_work import UnitOfWork

TOMORROW = D("2025-01-03")


def swap(trade_id, **terms):
    return one_of("variance_swap", trade_id=trade_id, **terms)


def with_added(desk, *trades):
    with UnitOfWork(desk._database, "tester").reading() as store:
        return pro_forma(store, Portfolio.of([Trade.agreed(terms) for terms in trades]))


@pytest.fixture
def limited(desk, load):
    load.market()
    load.unfitted_models()
    desk.import_limits(load.file("date,book,underlying,limit", [(TODAY, "flow", "SPX", 250_000)]))
    return desk


def test_it_agrees_with_a_run_that_has_the_trades(limited):
    limited.book([swap("kept"), swap("amended"), swap("cancelled"), swap("halved")])
    limited.eod(TODAY)
    limited.amend("amended", {"vega_notional": 30_000}, reason="slip")
    limited.cancel("cancelled", reason="slip")
    limited.terminate("halved", TODAY, fee=0, fraction=0.5, reason="unwind")
    limited.book(swap("since", side="short", vega_notional=20_000))

    found = with_added(limited, *every_product())
    limited.book(every_product())
    limited.eod(TODAY)

    (move,) = found.limits
    assert move.before.vega == pytest.approx(160_000, rel=0.01)
    assert move.after.vega == pytest.approx(limited.limits()[0]["vega"], rel=1e-9)
    assert found.after["flow", "SPX"] == pytest.approx(limited.get_marks().valuation.risks().sum(axis=0)[6:], abs=1e-3)
    assert [warning.code for warning in found.caveats.warnings] == ["over_limit"]


def test_trades_and_unwinds_after_the_last_close_count(limited):
    limited.book([swap("old"), swap("early", trade_date=TOMORROW, vega_notional=10_000)])
    limited.terminate("old", TOMORROW, fee=0, fraction=0.25, reason="unwind")
    limited.eod(TODAY)
    (move,) = with_added(limited, swap("new", trade_date=TOMORROW)).limits
    assert (move.before.vega, move.after.vega) == pytest.approx((85_000, 185_000), rel=0.015)


def test_a_later_market_is_used_unless_the_book_is_large(limited, load, monkeypatch):
    limited.book(swap("old"))
    limited.eod(TODAY)
    load.market({TOMORROW: 100.0}, vol=30.0)
    assert with_added(limited, swap("new")).limits[0].before.vega == pytest.approx(150_000, rel=0.015)
    monkeypatch.setattr(module, "MOST_REPRICED", 0)
    large = with_added(limited, swap("new"))
    assert large.limits[0].before.vega == pytest.approx(100_000, rel=0.015)
    assert [note.code for note in large.caveats.notes] == ["vega_from_run"]


def test_with_no_market_it_says_so(desk):
    assert [warning.code for warning in with_added(desk, swap("new")).caveats.warnings] == ["no_market"]
