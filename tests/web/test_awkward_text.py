"""Awkward text stays text on every page and in every download. The pages are found by following links."""

import csv
import io
import re
import zipfile
from collections import deque
from urllib.parse import parse_qsl, urlsplit

import pytest

from tests.desks import EXPIRIES, Loader
from tests.web.reading import Page, address, send, visit
from tests.web.world import FIRST, SECOND, THIRD, Web, copied, swap

MARKUP = "<marquee onstart=x>'\"&amp;{{7*7}}{0}%s"
FORMULA = "=SUM(1,2)" + MARKUP
RIGHT_TO_LEFT = "שלום بنك"
IDS = (FORMULA, "../a/b?c=d&e#f%2F+", "..", RIGHT_TO_LEFT)
FILE_NAME = "=<marquee onstart=x>&amp;{0}.csv"


@pytest.fixture(scope="module")
def awkward(with_users, tmp_path_factory):
    """Awkward ids, names, comments, reasons and file names; a failed trade, a restated run and an outdated one."""
    folder = tmp_path_factory.mktemp("awkward")
    with copied(with_users[0], str(folder / "awkward.db")) as desk:
        load = Loader(desk, folder)
        names = dict.fromkeys(("book", "counterparty", "strategy", "trader", "counterparty_ref", "comment"), FORMULA)
        trades = [swap(trade_id, trade_date=SECOND, **names) for trade_id in IDS]
        trades[1] |= {"underlying": "NDX", "counterparty": RIGHT_TO_LEFT}
        desk.book(load.trades(trades).rename(folder / FILE_NAME), reason=FORMULA)
        desk.import_limits(load.file("date,book,underlying,bucket,limit", [(FIRST, FORMULA, "SPX", "total", 1)]))
        desk.amend(FORMULA, {"end_date": EXPIRIES[4]}, reason=FORMULA)
        desk.eod(SECOND, reason=FORMULA)
        desk.as_user(FORMULA).sign_off(SECOND, reason=FORMULA)
        desk.eod(THIRD)
        desk.terminate("..", THIRD, fee=10, fraction="50%", reason=FORMULA)
        yield Web(desk)


def check_page(page):
    assert "marquee" not in page.tags, page.address
    # The content policy would block an inline style. The daily report has a policy of its own.
    assert "style" not in page.attributes or page.address.startswith("/daily"), page.address
    assert "onstart" not in page.attributes, page.address
    # Text that was escaped twice, or taken for a template, would not read as it was typed.
    assert "&lt;" not in page.text, page.address
    assert "&amp;49" not in page.text, page.address


def check_download(response):
    kind = response.headers["content-type"]
    if "csv" in kind:
        cells = [cell for row in csv.reader(io.StringIO(response.text)) for cell in row]
        assert not [cell for cell in cells if cell.startswith("=")], response.url
    elif "html" in kind:
        assert "marquee" not in Page(response).tags
    else:
        with zipfile.ZipFile(io.BytesIO(response.content)) as workbook:
            xml = "".join(workbook.read(name).decode() for name in workbook.namelist())
        assert not re.search("<marquee|<f>[^<]*marquee", xml), response.url


def _kind_of(link):
    """Links of one kind run the same code on the same text, so one of them is enough."""
    parts = urlsplit(link)
    query = dict(parse_qsl(parts.query))
    if table := query.get("download"):
        return (parts.path, table) if table.endswith(".csv") else (parts.path.split("/")[1], "workbook")
    if any(name.endswith(("_sort", "_page", "_wide")) for name in query):
        return parts.path.split("/")[1], any(name.endswith("_wide") for name in query)
    if parts.path == "/trade":
        return parts.path, query["id"] in IDS and query["id"]
    is_filtered = parts.path in ("/blotter", "/risk") and "marquee" in parts.query
    return parts.path, query.get("id") == FORMULA, is_filtered, query.get("send"), query.get("by")


def crawl(browser, *starts):
    """One page or download of each kind that links lead to. No link may be broken."""
    waiting = deque(starts)
    seen = set(map(_kind_of, starts))
    while waiting:
        link = waiting.popleft()
        response = browser.get(link)
        assert response.status_code == 200, (link, Page(response).text)
        if "content-disposition" in response.headers:
            check_download(response)
            continue
        page = Page(response)
        yield page
        for onward in page.links:
            assert onward.startswith(("/", "#")), onward
            if onward.startswith("/") and _kind_of(onward) not in seen:
                seen.add(_kind_of(onward))
                waiting.append(onward)


@pytest.mark.slow
def test_every_page_and_download(awkward):
    statement = address("/runs/statement", counterparty=FORMULA)
    ticket = address("/ticket", priced=1, **swap(MARKUP, book=FORMULA, comment=FORMULA))
    var = address("/risk/var", days=2, confidence=50)  # The desk has too few days for the usual figure.
    pages = list(crawl(awkward.browser("admin"), "/", statement, ticket, var))
    for page in pages:
        check_page(page)
    shown = {urlsplit(page.address).path for page in pages if FORMULA in page.text}
    assert shown >= {"/", "/daily", "/blotter", "/trade", "/trade/amend", "/risk/trades", "/risk/marks", "/runs/log"}
    titles = [page.text.partition(" · volrisk")[0] for page in pages if page.address.startswith("/trade?")]
    assert {title.rpartition(": ")[0] for title in titles} >= set(IDS)


def test_every_table_can_be_downloaded(awkward):
    browser = awkward.browser("trader")
    for path in ("/", "/hedge", "/risk/strikes", "/risk/greeks", "/market/smile", address("/trade", id="VS1")):
        page = visit(browser, path)
        downloads = {dict(parse_qsl(urlsplit(link).query)).get("download") for link in page.links}
        sections = [section for section in page.tables if section]
        assert downloads >= {f"{section}.{kind}" for section in sections for kind in ("csv", "xlsx")}, path
        assert len(downloads) > 1


def test_uploads_and_refused_forms(awkward):
    browser = awkward.browser("admin")
    sheet = io.StringIO()
    csv.writer(sheet).writerows(zip(*swap(MARKUP, book=MARKUP, comment=MARKUP).items(), strict=True))
    for action, fields in (("/market/files", {}), ("/ticket/sheet", {}), ("/runs/reconcile", {"counterparty": "Bank"})):
        page = send(browser, action, fields, files={"file": (FILE_NAME, sheet.getvalue())})
        check_page(page)
        assert FILE_NAME in page.text
    refused = send(browser, "/ticket", swap(MARKUP, strike=MARKUP, comment=MARKUP))
    check_page(refused)
    assert refused.forms["/ticket/price"]["comment"] == MARKUP
    for path, name in (("/blotter", "book"), ("/risk", "date"), ("/trade", "id"), ("/hedge", "maturities")):
        page = visit(browser, path, **{name: MARKUP})
        check_page(page)
        assert page.status in (404, 422)
