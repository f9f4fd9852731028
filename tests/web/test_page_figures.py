"""The pages' figures are `Desk`'s, and those of the services made for them agree with an independent reckoning."""

import math
import re
from urllib.parse import parse_qsl, urlsplit

import pytest

from tests.desks import EXPIRIES, Loader
from tests.web.reading import downloaded, visit
from tests.web.world import DAYS, FIRST, SECOND, THIRD, swap


def whole(text):
    return int(text.replace(",", ""))


def bars(page):
    links = (link for link in dict.fromkeys(page.links) if link.startswith("/risk/trades"))
    return [dict(parse_qsl(urlsplit(link).query)) for link in links]


@pytest.mark.slow
def test_a_bars_trades_add_up_to_it(web, tmp_path):
    where = {"book": "flow"}
    imported = [(SECOND, "flow", "SPX", "6M", 7000), (SECOND, "legacy", "SPX", "6M", -300)]
    web.desk.import_vega(Loader(web.desk, tmp_path).file("date,book,underlying,bucket,vega", imported))
    web.desk.eod(SECOND)
    browser = web.browser("viewer")
    by_tenor = {(row["bucket"], None): row["vega"] for row in web.desk.vega(**where)}
    by_strike = {(row["bucket"], row["strike"]): row["vega"] for row in web.desk.vega(by="strike", **where)}
    cells = [bar for bar in bars(visit(browser, "/risk/strikes", **where)) if bar["bucket"] == "6M"]
    assert {bar["strike"] for bar in cells} >= {"80%", "100%", "unknown"}
    for bar in (*bars(visit(browser, "/risk", **where)), *cells):
        behind = math.fsum(float(row["vega"]) for row in downloaded(browser, "/risk/trades", "trades", **bar))
        assert behind == pytest.approx((by_tenor | by_strike)[bar["bucket"], bar.get("strike")], abs=0.01), bar
    largest = web.desk.vega_by_trade("SPX", most=1, **where)
    assert math.fsum(row["vega"] for row in largest) == pytest.approx(math.fsum(by_tenor.values()))


@pytest.mark.parametrize(
    "query", [{"date": FIRST, "book": "exotics"}, {"counterparty": "Bank", "product": "variance_swap"}]
)
def test_pages_apply_their_date_and_filters(shared_web, query):
    browser = shared_web.browser("viewer")
    marks = shared_web.desk.marks(**query)
    value = sum(row["pv"] for row in marks)
    page = visit(browser, "/risk/marks", **query)
    assert page.column("marks", "Trade") == [row["trade_id"] for row in marks]
    assert list(map(whole, page.column("marks", "Value"))) == [round(row["pv"]) for row in marks]
    assert f"{value:,.0f}" in visit(browser, "/", **query).text
    blotter = downloaded(browser, "/blotter", "trades", **query)
    assert {row["trade_id"]: float(row["pv"]) for row in blotter} == {row["trade_id"]: row["pv"] for row in marks}
    vega = sum(row["vega"] for row in marks)
    for path, table, column in (("/risk", "vega", "vega"), ("/hedge", "ladder", "vega_before")):
        assert sum(float(row[column]) for row in downloaded(browser, path, table, **query)) == pytest.approx(vega)


def test_a_filter_that_has_no_field_is_announced_and_kept(shared_web):
    page = visit(shared_web.browser("viewer"), "/hedge", counterparty="Fund")
    assert "Only trades whose counterparty is Fund are counted." in page.text
    assert page.forms["/hedge"]["counterparty"] == "Fund"


@pytest.mark.slow
def test_figures_follow_a_change_and_say_what_they_lack(web):
    browser = web.browser("viewer")
    paths = ("/", "/blotter", "/risk", "/risk/strikes", "/risk/greeks", "/risk/pnl", "/risk/marks", "/hedge")
    assert not [path for path in paths if "outdated" in visit(browser, path).text]
    web.desk.book(swap("NO-DATA", underlying="NDX", trade_date=SECOND))
    assert not [path for path in paths if "is outdated" not in visit(browser, path).text]
    web.desk.eod(SECOND)
    assert not [path for path in paths if "incomplete" not in visit(browser, path).text]
    assert visit(browser, "/").column("books", "Book") == ["exotics", "flow incomplete"]
    assert "incomplete" in browser.get("/risk?download=vega.csv").headers["content-disposition"]


def test_a_trades_life_agrees_with_pnl(web):
    desk = web.desk
    desk.amend("VS2", {"strike": 21}, reason="misheard")
    desk.terminate("VS1", THIRD, fee=-5000, fraction="25%", fee_date=THIRD, reason="client")
    desk.terminate("PUT1", THIRD, fee=1800, fee_date=THIRD, reason="client")
    desk.eod(THIRD)
    browser = web.browser("viewer")
    for trade_id, first_cash, last_cash in (("PUT1", -2000, -200), ("VS1", 0, -5000), ("VS2", 0, 0)):
        life = desk.trade_life(trade_id)
        assert [row["date"] for row in life] == DAYS
        assert (life[0]["cash"], life[-1]["cash"]) == (first_cash, last_cash)
        for before, after in zip(life.rows, life.rows[1:], strict=False):
            (day,) = (row for row in desk.pnl(after["date"]) if row["trade_id"] == trade_id)
            assert after["pnl"] - before["pnl"] == pytest.approx(day["pnl"], abs=0.01)
        shown = visit(browser, "/trade", id=trade_id).column("life", "P&L")
        assert list(map(whole, shown)) == [round(row["pnl"]) for row in life]


def test_the_blotter_searches_sorts_and_pages(web):
    ids = [f"B{number:03}" for number in range(60)]
    terms = {"trade_date": SECOND, "book": "many"}
    comments = ("100% hedged", "100 hedged")
    web.desk.book(
        [swap(one, **terms, vega_notional=1000 + 37 * n % 60, comment=comments[n % 2]) for n, one in enumerate(ids)]
    )
    web.desk.eod(SECOND)
    web.desk.cancel("B000", reason="twice")
    browser = web.browser("viewer")

    def listed(**query):
        return visit(browser, "/blotter", **query).column("trades", "Trade")

    largest_first = sorted(ids[1:], key=lambda one: -(37 * int(one[1:]) % 60))
    by_vega = {"book": "many", "trades_sort": "-vega"}
    assert listed(**by_vega) == largest_first[:50]
    assert listed(**by_vega, trades_page=2) == listed(**by_vega, trades_page=9) == largest_first[50:]
    assert [row["trade_id"] for row in downloaded(browser, "/blotter", "trades", **by_vega)] == largest_first
    assert listed(text="0% HEDGED b00", trades_sort="trade_id") == ["B002", "B004", "B006", "B008"]
    assert listed(text="b000", cancelled=1) == ["B000"]
    unticked = visit(browser, "/blotter", text="b000", cancelled="false")
    assert "No trade matches." in unticked.text
    assert "cancelled" not in unticked.forms["/blotter"]


def test_the_list_of_what_is_to_do(desk, load):
    def left():
        return [row["detail"].code for row in desk.to_do(THIRD) if not row["done"]]

    assert left() == ["no_market", "no_marks", "not_signed"]
    load.market(dict.fromkeys(DAYS[:2], 100.0))
    desk.book(swap(trade_date=FIRST))
    desk.eod(FIRST)
    assert next(row["step"] for row in desk.to_do(THIRD) if not row["done"]) == "Market data"
    load.market({THIRD: 100.0})
    assert left() == ["no_marks", "not_signed", "days_skipped", "days_unsigned"]
    desk.eod(SECOND, THIRD)
    for day in DAYS:
        desk.sign_off(day)
    assert left() == []
    desk.amend("NEW", {"strike": 21}, reason="misheard")
    assert [row["step"] for row in desk.to_do(THIRD) if not row["done"]] == ["End of day", "Sign-off", "Earlier days"]


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("prices", "Date,Open,Close\n2025-01-02,99,100"),
        ("rates", "date,currency,tenor,rate\n2025-01-02,USD,1M,4"),
        ("fx", "date,pair,rate\n2025-01-02,EURUSD,1.03"),
        ("dividends", "date,symbol,dividend\n2025-01-02,SPX,1"),
        ("limits", "date,book,underlying,bucket,limit\n2025-01-02,flow,SPX,total,5"),
        ("vega", "date,book,underlying,bucket,vega\n2025-01-02,flow,SPX,1M,5"),
        ("parameters", "date,symbol,name,value\n2025-01-02,SPX,model.variance_swap,lognormal"),
        (None, "name,age\nAnn,40"),
    ],
)
def test_a_file_is_recognised_and_not_stored(desk, tmp_path, kind, text):
    (tmp_path / "file.csv").write_text(text)
    assert desk.kind_of_file(tmp_path / "file.csv") == kind
    assert len(desk.log()) == 1


def test_vendors_files_are_recognised(desk, real_data):
    kinds = {
        "closes/wsj_spx_HistoricalPrices.csv": "prices",
        "rates/treasury_2025.csv": "rates",
        "chains/cboe_spx_2025-01-06_feb_only_quotedata.csv": "chain",
    }
    assert {name: desk.kind_of_file(real_data / "market" / name) for name in kinds} == kinds


def test_term_history_is_the_variance_strike_at_each_tenor(desk, load):
    """With no skew, the strike at a quoted expiry is its vol. These are 1, 3 and 6 months after the second day."""

    def vol(years):
        return 100 * math.sqrt(0.04 + 0.001 / years)

    load.market(dict.fromkeys(DAYS, 100.0), lambda k, years: vol(years), expiries=EXPIRIES[:5])
    (row,) = desk.term_history("SPX", SECOND, days=1)
    expected = {
        tenor: pytest.approx(vol(days / 365), abs=0.001) for tenor, days in (("1M", 31), ("3M", 90), ("6M", 181))
    }
    assert row == {"date": SECOND, **expected, "1Y": None, "2Y": None}


def test_the_smile_page_draws_local_vol_and_a_run_of_fvas_opens_their_tickets(shared_web):
    browser = shared_web.browser("trader")
    assert 'class="local"' in browser.get("/market/smile").text
    prices = browser.get("/ticket/prices?product=forward_vol_agreement&tenors=3M/6M")
    assert "straddle_expiry=" in prices.text


def test_a_run_takes_a_barrier_and_hands_it_to_the_ticket(shared_web):
    prices = shared_web.browser("trader").get("/ticket/prices?product=corridor_variance_swap&tenors=3M&upper=110")
    assert prices.status_code == 200
    assert re.search(r'href="/ticket\?[^"]*upper=110', prices.text)
