"""What a counterparty is sent."""

import re
import zipfile

import pytest
from python_calamine import CalamineWorkbook

from tests.browser import seen
from tests.desks import TODAY, D, Loader, every_product
from tests.office.conftest import SECRETS
from tests.office.world import SWAPS, discount, put_value
from volrisk import NotFoundError
from volrisk.reports.statement import save_statement, statement_page


def everything_in(path):
    if path.suffix != ".xlsx":
        return path.read_text()
    with zipfile.ZipFile(path) as parts:
        return " ".join(parts.read(name).decode() for name in parts.namelist() if "theme" not in name)


def test_terms_realised_vol_and_values_are_from_the_counterpartys_side(office):
    rows = {row["trade_id"]: row for row in office.statement("Alder Fund", TODAY)}
    assert list(rows) == ["OP-1", "VS-1", "VS-2", "VS-3", "VS-4"]
    for swap in SWAPS:
        row = rows[swap.trade_id]
        assert row["value"] == pytest.approx(-swap.value(), abs=1)
        assert row["realized_vol"] == pytest.approx(swap.realized)
        assert row["returns_counted"] == len(swap.returns)
        assert row["side"] == ("short" if swap.sign > 0 else "long")
        assert (row["counterparty_ref"], row["end_date"], float(row["strike"])) == (swap.ref, swap.end, swap.strike)
        assert row["signs_from"] == "Alder Fund"
    assert rows["VS-1"]["description"] == "short 100k SPX Jun25 var 17.25"
    assert rows["OP-1"]["value"] == pytest.approx(-put_value(), abs=1)


def test_payments_are_theirs_with_the_premium_that_they_received(office):
    first, *others = office.statement("Alder Fund").payments
    assert (first["payment_date"], first["amount"], first["status"]) == (D("2024-12-02"), 120_000, "paid")
    projected = {row["trade_id"]: row["amount"] for row in others if row["status"] == "projected"}
    for swap in SWAPS:
        assert projected[swap.trade_id] == pytest.approx(-swap.value() / discount(swap.end), abs=1)


def test_ended_trades_show_only_payments_from_the_day_asked(office):
    def fees(**options):
        payments = office.statement("Cedar", **options).payments
        return {row["trade_id"]: row["amount"] for row in payments if row["status"] == "paid"}

    assert fees() == {"C-2": 40_000}
    assert fees(since="2024-12-01") == {"C-2": 40_000, "C-4": -12_345}
    reduced = office.statement("Cedar")[1]
    assert (reduced["percent_left"], reduced["value"]) == (60, pytest.approx(-0.6 * SWAPS[1].value(), abs=1))


@pytest.mark.parametrize("extension", ["html", "xlsx", "csv", "json"])
def test_nothing_of_ours_is_anywhere_in_the_file(command, tmp_path, extension):
    path = tmp_path / f"statement.{extension}"
    outcome = command("statement", "Cedar", "--date", TODAY, "--output", path)
    assert outcome.status == 1
    assert "No value for C-3" in outcome.err
    text = everything_in(path)
    assert "C-1" in text
    private = [*SECRETS.values(), "Reason-Rowan", "tester", "Alder", "Birch", "VS-1", "C-5", "volrisk import"]
    assert [word for word in private if word in text] == []
    assert re.findall(r"(?i)\b(?:strategy|trader|comment|delta|gamma|theta|vega(?![_ ]notional)|smile)\b", text) == []
    assert "Warning" not in text


def test_a_failed_mark_is_never_a_zero_and_its_total_says_so(office, tmp_path):
    report = office.statement("Cedar")
    assert (report[2]["trade_id"], report[2]["value"], report[2]["status"]) == ("C-3", None, "not valued")
    assert (report.payments[-1]["amount"], report.payments[-1]["status"]) == (None, "not known")
    total = -SWAPS[0].value() - 0.6 * SWAPS[1].value()
    assert report.totals == [("USD", pytest.approx(total, abs=1), 1)]
    save_statement(report, tmp_path / "out.xlsx")
    book = CalamineWorkbook.from_path(tmp_path / "out.xlsx")
    assert book.sheet_names == ["Trades", "Payments"]
    rows = book.get_sheet_by_name("Trades").to_python()
    assert rows[1][0].startswith("Signs are from the side of Cedar")
    assert rows[2][0].endswith("without 1 trade that could not be valued.")
    failed = dict(zip(rows[-4], rows[-1], strict=True))
    assert (failed["trade_id"], failed["value"], failed["status"]) == ("C-3", "", "not valued")


def test_the_page_as_a_reader_sees_it(office, tmp_path):
    save_statement(office.statement("Cedar", sender="<script>Oak</script> & Co"), tmp_path / "page.html")
    page = seen(tmp_path / "page.html")
    assert (page["cut"], page["scripts"], page["fetched"]) == ([], 0, 0)
    for words in (
        "Signs are from the side of Cedar.",
        "from <script>Oak</script> & Co",
        "it leaves out 1 trade that could not be valued",
        "60% of the size remains",
        f"{SWAPS[0].realized:.2f}",
        f"{-SWAPS[0].value():,.2f}"[:-4],
    ):
        assert words in page["text"]
    assert re.search(r"C-3\t.*\tNot valued", page["text"])
    assert not re.search(r"(?<![\d,])0\.00", page["text"])


def test_trades_changed_since_the_run_are_not_sent_on_old_terms(own_copy):
    own_copy.amend("VS-1", {"counterparty": "Birch"}, reason="test")
    own_copy.cancel("VS-2", reason="test")
    own_copy.amend("VS-3", {"strike": 21}, reason="test")
    own_copy.amend("VS-4", {"counterparty_ref": "NEW", "book": "other"}, reason="test")
    own_copy.book(SWAPS[0].terms(trade_id="VS-9", counterparty_ref=None))
    report = own_copy.statement("Alder Fund")
    statuses = {row["trade_id"]: row["status"] for row in report}
    assert statuses == {"OP-1": "valued", "VS-3": "not valued", "VS-4": "valued", "VS-9": "not valued"}
    assert (report[2]["counterparty_ref"], report.failed) == ("NEW", 2)
    assert [warning.code for warning in report.warnings] == ["run_outdated", "not_marked"]
    assert "outdated" not in statement_page(report)
    moved = own_copy.statement("Birch")[-1]
    assert (moved["trade_id"], moved["status"]) == ("VS-1", "not valued")


def test_every_product_is_stated_and_reconciles_with_itself(desk, load, tmp_path):
    load.market()
    load.unfitted_models()
    desk.book([terms | {"spread": 1.5} if "pay_leg" in terms else terms for terms in every_product(knock_out=True)])
    desk.eod(TODAY)
    report = desk.statement("Bank")
    basis = next(row for row in report if row["product"] == "basis_swap")
    assert (basis["receive_leg"], basis["pay_leg"], basis["spread"]) == ("implied:VIX", "realized:SPX", -1.5)
    assert "budget vol 20" in statement_page(report)
    save_statement(report, tmp_path / "all.xlsx")
    reconciled = desk.reconcile(tmp_path / "all.xlsx", "Bank")
    assert [row["status"] for row in reconciled] == ["matched"] * len(every_product(knock_out=True))
    assert reconciled.warnings == ()


def test_the_terminal_has_trades_and_payments_and_a_flag_chooses_the_rows(command):
    shown = command("statement", "Alder Fund")
    assert shown.status == 0
    assert "120,000.00" in shown.out
    assert "Signs are from the side of Alder Fund" in shown.err
    assert command("statement", "Alder Fund", "--payments", "--format", "json").rows[0]["amount"] == 120_000


def test_a_misspelt_counterparty_is_refused(office):
    with pytest.raises(NotFoundError, match="The nearest: Alder Fund"):
        office.statement("Alder")


def test_a_value_on_a_stale_smile_is_provisional(own_copy, tmp_path):
    day = D("2025-01-03")
    load = Loader(own_copy, tmp_path)
    load.closes({day: 100})
    load.rates([day], 3)
    own_copy.eod(day, allow_stale=1)
    report = own_copy.statement("Alder Fund")
    assert {row["status"] for row in report} == {"provisional"}
    assert [warning.code for warning in report.warnings] == ["stale_marks"]
    assert ("provisional" in statement_page(report), "stale" in statement_page(report)) == (True, False)
