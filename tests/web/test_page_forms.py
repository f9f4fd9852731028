"""A form stores what it showed, and a refused one keeps what was typed."""

import json
import re
from decimal import Decimal

import pytest

from tests.desks import every_product
from tests.web.reading import Page, address, send, visit
from tests.web.world import FIRST, PASSWORD, SECOND, THIRD, Web, swap
from volrisk.notices import Action, Notice
from volrisk.products.catalog import PRODUCTS
from volrisk.web.links import sentence_html


def confirmed(browser, action, fields, form):
    """Sends a form, and again if it comes back with doubts."""
    response = browser.submit(action, fields)
    if response.status_code == 200:
        response = browser.submit(action, Page(response).forms[form])
    assert response.status_code == 303, Page(response).text


@pytest.mark.slow
def test_every_product_books_from_its_ticket_and_amends_one_term(desk):
    """The desk has no market, so no time goes on pricing."""
    desk.add_user("tom", role="trader", password=PASSWORD)
    web = Web(desk)
    browser = web.browser("trader")
    trades = every_product(start=THIRD, knock_out=True)
    assert {trade["product"] for trade in trades} == set(PRODUCTS)
    for terms in trades:
        blank = visit(browser, "/ticket", product=terms["product"]).forms["/ticket/price"]
        assert set(terms) <= set(blank)
        typed = {name: str(value).lower() if value is True else str(value) for name, value in terms.items()}
        confirmed(browser, "/ticket", blank | typed, "/ticket/price")
    assert web.desk.book([terms | {"trader": "tom"} for terms in trades], dry_run=True)[0]["already_booked"] == len(
        trades
    )
    for terms in trades:
        form = visit(browser, "/trade/amend", id=terms["trade_id"]).forms["/trade/amend"]
        browser.submit(address("/trade/amend", id=terms["trade_id"]), form | {"book": "other", "reason": "moved"})
        before, after = (version.ticket.given_terms for version in desk.get_trade(terms["trade_id"]).versions)
        assert after == {**before, "book": "other"}


def test_a_knock_out_is_not_offered_the_terms_that_it_refuses(shared_web):
    browser = shared_web.browser("trader")
    plain = visit(browser, "/ticket", product="variance_swap").forms["/ticket/price"]
    knock_out = visit(browser, "/ticket", product="knockout_variance_swap").forms["/ticket/price"]
    assert set(plain) - set(knock_out) == {"cap", "sampling"}


def test_a_refused_ticket_keeps_its_terms_and_marks_the_fault(shared_web):
    terms = swap(strike="twenty", comment="a long story")
    page = send(shared_web.browser("trader"), "/ticket", terms)
    assert (page.status, page.invalid) == (422, ["strike"])
    assert terms.items() <= page.forms["/ticket/price"].items()


def test_another_product_is_shown_before_it_is_booked(shared_web):
    terms = swap(comment="kept") | {"product": "volatility_swap"}
    page = send(shared_web.browser("trader"), "/ticket", terms | {"fields_of": "variance_swap"})
    assert (terms | {"fields_of": "volatility_swap"}).items() <= page.forms["/ticket/price"].items()
    assert len(shared_web.desk.trades()) == 3


def test_a_hedge_is_booked_as_it_was_dealt(web):
    browser = web.browser("trader")
    action = address("/hedge", instrument="straddle", tolerance="30%")
    form = visit(browser, action).forms["/hedge"]
    first = json.loads(form["proposed"])[0]
    dealt = {name: value for name, value in form.items() if not name.startswith("take-")}
    dealt |= {"take-0": "1", "quantity-0": "7", "counterparty-0": "Dealer Two"}
    refused = send(browser, action, dealt | {"unit_premium-0": "dear"})
    assert refused.invalid == ["unit_premium-0"]
    assert refused.forms["/hedge"]["quantity-0"] == "7"
    confirmed(browser, action, dealt | {"unit_premium-0": "5.5"}, "/hedge")
    assert len(web.desk.trades()) == 4
    option = web.desk.get_trade(first["trade_id"]).product
    assert (option.counterparty, option.premium) == ("Dealer Two", 7 * Decimal("5.5") * option.multiplier)


def test_an_unwind_is_stored_only_on_the_terms_that_were_checked(web):
    browser = web.browser("trader")
    action = address("/trade/unwind", id="VS1")
    form = visit(browser, action).forms["/trade/unwind"] | {"date": str(SECOND), "fee": "-900", "reason": "client"}
    checked = browser.submit(action, form).text
    (terms,) = re.findall(r'name="confirmed" value="([^"]+)"', checked)
    form["confirmed"] = terms.replace("&#39;", "'")
    assert "Nothing is stored yet." in send(browser, action, form | {"fee": "-9000"}).text
    assert "for a fee of -900" in send(browser, action, form).text
    assert web.desk.get_trade("VS1").version == 2


def test_a_step_from_an_old_page_is_refused(web):
    browser = web.browser("trader")
    form = visit(browser, "/trade/amend", id="VS1").forms["/trade/amend"] | {"strike": "22", "reason": "mine"}
    web.desk.amend("VS1", {"vega_notional": 5000}, reason="theirs")
    for step in ("amend", "cancel"):
        page = send(browser, address(f"/trade/{step}", id="VS1"), form)
        assert (page.status, page.forms[f"/trade/{step}"]["reason"]) == (409, "mine")
    assert web.desk.get_trade("VS1").version == 2


@pytest.mark.parametrize(
    ("upload", "confirm", "option", "text"),
    [
        ("/market/files", "confirm", {"symbol-0": "NDX"}, f"date,close\n{FIRST},21000"),
        (
            "/ticket/sheet",
            "book",
            {"book": "NDX"},
            f"Ref,Trade Date,Cpty,B/S,Type,Ticker,Maturity,Strike,Vega\nS1,{THIRD},Bank,Buy,Var Swap,SPX,6M,20,10k",
        ),
    ],
)
def test_a_file_is_read_again_if_an_option_was_changed(web, upload, confirm, option, text):
    browser = web.browser("admin")
    changes = len(web.desk.log())

    def store(page, typed):
        action = f"{upload}/{confirm}?{page.address.partition('?')[2]}"
        return Page(browser.submit(action, page.forms[f"{upload}/read"] | typed, follow_redirects=True))

    again = store(send(browser, upload, {}, files={"file": ("file.csv", text)}), option)
    assert "An option was changed" in again.text
    assert len(web.desk.log()) == changes
    assert "NDX" in store(again, {}).text
    assert len(web.desk.log()) == changes + 1


def test_a_link_keeps_what_the_command_would_have_said():
    load = Action("import prices", as_traded=None, kind="soq")
    notice = Notice("x", "{check} found it. Use {load}.", check=Action("check", FIRST), load=load)
    assert sentence_html(notice) == (
        '<a href="/market/checks?date=2025-01-02">The page of checks</a> found it. '
        'Use <a href="/market?kind=prices">the price importer</a> (tick <em>As traded</em>, set <em>Kind</em> to soq).'
    )


def test_a_controller_adds_an_underlying_and_withdraws_a_close(web):
    browser = web.browser("controller")
    refused = send(browser, "/market/enter/underlying", {"symbol": "ACME", "calendar": "XNYS", "currency": "dollars"})
    assert (refused.status, refused.forms["/market/enter/underlying"]["symbol"]) == (422, "ACME")
    browser.submit("/market/enter/underlying", {"symbol": "ACME", "calendar": "XNYS", "currency": "USD", "stock": "1"})
    assert [row["is_stock"] for row in web.desk.underlyings() if row["symbol"] == "ACME"] == [True]
    close = {"kind": "close", "name": "SPX", "date": str(FIRST)}
    assert send(browser, "/market/enter/withdraw", close).invalid == ["reason"]
    browser.submit("/market/enter/withdraw", close | {"reason": "typed twice"})
    assert [(row["command"], row["reason"]) for row in web.desk.log(last=1)] == [("withdraw", "typed twice")]
