"""Their values come from the closed forms in `world`, and are written in several banks' layouts."""

import io
import math

import pytest
import xlsxwriter

from tests.desks import TODAY, D, Loader, one_of, sessions, trade
from tests.office.world import PUT_EXPIRY, RETURNS, SPOT, SWAPS, YESTERDAY, discount, put_value
from volrisk import InputError, ReadOptions, Upload

FIRST, SECOND, THIRD, FOURTH = SWAPS
LAST_SQUARE = RETURNS[TODAY] ** 2


def text_file(*lines):
    return Upload("theirs.csv", "\n".join(lines).encode())


def bare(swaps):
    """Their reference and their value, from their side."""
    return text_file("Ref,MTM", *(f"{swap.ref},{-value:.2f}" for swap, value in swaps))


def bank(swaps):
    """Titles, both references, brackets for negatives, a heading, totals and a footer. It is from their side."""

    def money(amount):
        return f'"({-amount:,.2f})"' if amount < 0 else f'"{amount:,.2f}"'

    rows = [
        f"{swap.ref},{swap.trade_id},{swap.start:%d-%b-%y},Var Swap,SPX Index,{'Sell' if swap.sign > 0 else 'Buy'},"
        f"{swap.end:%d-%b-%y},{swap.strike}%,{swap.vega / 1000:g}k,USD,{money(-value)}"
        for swap, value in swaps
    ]
    total = money(-sum(value for _, value in swaps))
    return text_file(
        "Alder Fund LLP",
        "OTC valuations as of 02-Jan-2025",
        "",
        "Our Ref,Your Ref,Trade Date,Type,Underlier,B/S,Maturity,Vol Strike,Vega Notional,Ccy,MTM (USD)",
        "Variance swaps",
        *rows[:2],
        f"Subtotal SPX,,,,,,,,,USD,{total}",
        *rows[2:],
        f",,,,,,,,,USD,{total}",
        "Values are indicative only",
    )


def continental(swaps):
    """No references, decimal commas, variance strikes and units, and signed sizes. It is from our side."""
    rows = (
        f"S&P 500;{swap.start:%d.%m.%Y};{swap.end:%d.%m.%Y};"
        + f"{swap.strike**2:.4f};{swap.sign * swap.vega / 2 / swap.strike:.2f};{value:.2f}".replace(".", ",")
        for swap, value in swaps
    )
    return text_file("Index;Start;End date;Variance strike;Var units;Market value", *rows)


def workbook(swaps):
    """A summary sheet first, our ids under an odd name, and listed months. It is from our side."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        summary = book.add_worksheet("Summary")
        summary.write_row(0, 0, ["Currency", "Trades", "NPV"])
        summary.write_row(1, 0, ["USD", len(swaps), sum(value for _, value in swaps)])
        sheet = book.add_worksheet("Detail")
        sheet.write(0, 1, "Positive amounts are in your favour")
        sheet.write_row(2, 1, ["Dossier", "Expiry", "Direction", "Strike", "Notional", "Prior NPV", "NPV USD"])
        for row, (swap, value) in enumerate(swaps, 3):
            side = "Long" if swap.sign > 0 else "Short"
            sheet.write_row(row, 1, [swap.trade_id.lower(), f"{swap.end:%b%y}", side, swap.strike / 100, swap.vega])
            sheet.write_row(row, 6, [1.5, round(value)])
        sheet.write_row(len(swaps) + 3, 1, ["Grand total", "", "", "", "", "", sum(value for _, value in swaps)])
    return Upload("theirs.xlsx", content.getvalue())


LAYOUTS = (bare, bank, continental, workbook)
WITH_TERMS = LAYOUTS[1:]


def agreed(swaps=SWAPS):
    return [(swap, swap.value()) for swap in swaps]


def but_first(swap, value):
    return [(swap, value), *agreed(SWAPS[1:])]


def by_id(report):
    return {row["trade_id"]: row for row in report}


def the_break(office, file, **options):
    (row,) = (row for row in office.reconcile(file, "Alder Fund", TODAY, **options) if row["status"] == "break")
    return row


def codes(notices):
    return [notice.code for notice in notices if hasattr(notice, "code")]


@pytest.mark.parametrize(("layout", "side"), list(zip(LAYOUTS, ("their", "their", "our", "our"), strict=True)))
def test_any_layout_matches_and_says_whose_side_it_is_from(office, layout, side):
    report = office.reconcile(layout(agreed()), "Alder Fund", TODAY)
    assert [row["status"] for row in report] == ["only_ours"] + ["matched"] * 4
    assert report.warnings == ()
    for swap in SWAPS:
        row = by_id(report)[swap.trade_id]
        assert (row["counterparty_ref"], row["cause"]) == (swap.ref, None)
        assert row["ours"] == pytest.approx(swap.value(), abs=1)
        assert row["theirs"] == pytest.approx(swap.value(), abs=0.5)
    assert any(f"are from {side} side, because" in note for note in report.notes)


@pytest.mark.parametrize("layout", WITH_TERMS)
@pytest.mark.parametrize(
    ("slip", "words"),
    [
        ({"strike": 17.75}, "strike: theirs 17.75, ours 17.25"),
        ({"vega": 150_000}, "_notional: theirs "),
        ({"end": D("2025-07-18"), "expected_n": 157 + 19}, "end_date: theirs 2025-07-18, ours 2025-06-20"),
    ],
)
def test_a_term_is_named_and_the_trade_is_priced_on_it(office, layout, slip, words):
    theirs = FIRST.but(**slip)
    row = the_break(office, layout(but_first(theirs, theirs.value())))
    assert (row["trade_id"], row["cause"].code) == ("VS-1", "term")
    assert words in row["cause"]
    repriced = float(row["cause"].split("on their terms our value is ")[1].replace(",", ""))
    assert repriced == pytest.approx(theirs.value(), abs=2)
    assert row["difference"] == pytest.approx(FIRST.value() - theirs.value(), abs=2)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_trade_booked_the_other_way_is_a_break_in_the_sign(office, layout):
    row = the_break(office, layout(but_first(FIRST.but(sign=-1), -FIRST.value())))
    assert (row["trade_id"], row["cause"].code) == ("VS-1", "sign")
    assert row["theirs"] == pytest.approx(-FIRST.value(), abs=1)
    assert "vol" not in row["cause"]


IMPLIED_DAY = 0.04 * (FIRST.end - TODAY).days / 365 / (len(sessions(TODAY, FIRST.end)) - 1)


@pytest.mark.parametrize(
    ("layout", "value", "words"),
    [
        (bare, FIRST.value(extra_squares=-LAST_SQUARE), "lacks the return of 2025-01-02"),
        (bank, FIRST.value(extra_squares=IMPLIED_DAY - LAST_SQUARE), "has implied variance for the return of 2025-01"),
        (workbook, FIRST.value(extra_squares=LAST_SQUARE), "counts the return of 2025-01-02 twice"),
        (continental, FIRST.value(today=YESTERDAY), "is ours of 2024-12-31"),
        (bare, FIRST.value(extra_squares=-(FIRST.returns[0] ** 2)), "lacks the first return, of 2024-11-04"),
    ],
)
def test_one_days_accrual(office, layout, value, words):
    cause = the_break(office, layout(but_first(FIRST, value)), vol_tolerance=0)["cause"]
    assert cause.code == "accrual"
    assert words in cause


@pytest.mark.parametrize(("layout", "count"), list(zip(LAYOUTS, (156, 158, 159, 165), strict=True)))
def test_expected_n_is_found_from_the_value_alone(office, layout, count):
    cause = the_break(office, layout(but_first(FIRST, FIRST.but(expected_n=count).value())))["cause"]
    assert (cause.code, cause.fields["theirs"], cause.fields["ours"]) == ("expected_n", count, 157)


@pytest.mark.parametrize(("layout", "vol"), list(zip(LAYOUTS, (21.3, 19.5, 14.0, 33.0), strict=True)))
def test_the_vol_that_their_value_implies(office, layout, vol):
    cause = the_break(office, layout(but_first(FIRST, FIRST.value(vol))))["cause"]
    # The swap annualises by returns, and the smile by calendar days.
    basis = math.sqrt(252 * IMPLIED_DAY) / 0.2
    assert cause.code == "implied_vol"
    assert (cause.fields["theirs"], cause.fields["ours"]) == pytest.approx((vol * basis, 20 * basis), abs=0.005)


def test_an_options_implied_vol(office):
    file = text_file("Deal,Strike,C/P,Qty,Expiry,PV", f"AF-9005,95,P,300,{PUT_EXPIRY},{-put_value(23.4)}")
    cause = the_break(office, file)["cause"]
    assert (cause.fields["theirs"], cause.fields["ours"]) == pytest.approx((23.4, 20), abs=0.005)


def test_a_futures_price_and_a_volatility_swaps_vol_and_accrual(own_copy, tmp_path):
    end = D("2025-07-03")
    swap = FIRST.terms(counterparty="Elm", trade_id="VOL") | {"product": "volatility_swap"}
    future = trade("future", counterparty="Elm", trade_id="FUT", expiry=end, price=90, quantity=10, multiplier=50)
    own_copy.book([swap, future])
    Loader(own_copy, tmp_path).parameters(model_volatility_swap="lognormal", vol_of_variance=0)
    own_copy.eod(TODAY)

    def causes(**market):
        variance = FIRST.value(**market) / discount(FIRST.end) * 2 * 17.25 / 1e5 + 17.25**2
        # With no vol of variance, only the chi-squared noise of the 115 returns to come is left, to second order.
        to_come = 1e4 * 252 / 157 * 115 * IMPLIED_DAY * (market.get("vol", 20) / 20) ** 2
        expected_vol = math.sqrt(variance) - 2 * to_come**2 / 115 / (8 * variance**1.5)
        value = 1e5 * discount(FIRST.end) * (expected_vol - 17.25)
        file = text_file("Ref,MTM", f"VOL,{value}", f"FUT,{500 * (SPOT / discount(end) + 0.75 - 90)}")
        return [row["cause"] for row in own_copy.reconcile(file, "Elm", signs="ours")]

    price, vol = causes(vol=22)
    assert (price.code, price.fields["theirs"]) == ("implied_price", pytest.approx(SPOT / discount(end) + 0.75))
    assert vol.fields["theirs"] / vol.fields["ours"] == pytest.approx(22 / 20, abs=2e-4)
    assert causes(extra_squares=-LAST_SQUARE)[1].code == "accrual"


def test_what_a_term_leaves_is_explained_on_their_terms(office):
    theirs = FIRST.but(strike=17.75)
    cause = the_break(office, bank(but_first(theirs, theirs.value(21))))["cause"]
    assert cause.startswith("strike: theirs 17.75")
    assert cause.endswith(f"({math.sqrt(252 * IMPLIED_DAY) / 0.2:+.2f} points)")


def test_a_term_is_a_break_even_where_the_values_agree(office):
    lines = [f"{swap.ref},{swap.expected_n + (swap is FIRST)},{-swap.value()}" for swap in SWAPS]
    cause = the_break(office, text_file("Ref,Expected N,MTM", *lines), tolerance="1m")["cause"]
    assert cause.startswith("expected_n: theirs 158, ours 157")


def test_their_realised_vol_points_to_the_closes(office):
    realized = FIRST.realized + 1.5
    extra = (realized**2 - FIRST.realized**2) * len(FIRST.returns) / 252e4
    file = text_file("Ref,Realised vol,MTM", f"AF-9001,{realized:.2f},{-FIRST.value(extra_squares=extra)}")
    assert the_break(office, file)["cause"].code == "realized_vol"


def test_the_tolerance_is_in_vol_points_or_money(office):
    file = bare(but_first(FIRST, FIRST.value(20.3)))
    gap = FIRST.value(20.3) - FIRST.value()

    def status(**tolerance):
        return by_id(office.reconcile(file, "Alder Fund", **tolerance))["VS-1"]["status"]

    assert [status(), status(vol_tolerance=0.29), status(vol_tolerance="0.31")] == ["break", "break", "matched"]
    assert [status(tolerance=gap - 5), status(tolerance=gap + 5)] == ["break", "matched"]
    assert status(tolerance="1k", vol_tolerance=0.31) == "matched"
    for bad in (-1, "wide", math.nan):
        with pytest.raises(InputError, match="--tolerance"):
            status(tolerance=bad)


def test_twins_are_never_guessed_between_but_the_side_can_part_them(office):
    swaps = agreed([FIRST, SECOND, SECOND.but(sign=1), THIRD, FOURTH])
    report = office.reconcile(continental(swaps), "Birch")
    rows = by_id(report)
    assert [rows[f"B-{number}"]["status"] for number in range(1, 7)] == ["only_ours"] * 2 + ["matched"] * 4
    assert (rows[None]["status"], rows[None]["cause"]) == ("only_theirs", "line 2: ambiguous: it could be B-1, B-2")
    assert rows["B-1"]["cause"].code == "ambiguous"


def test_two_lines_that_fit_one_trade_are_both_left(office):
    report = office.reconcile(continental(agreed([*SWAPS, FIRST])), "Alder Fund")
    assert [row["status"] for row in report if "ambiguous" in codes([row["cause"]])] == ["only_ours"] + [
        "only_theirs"
    ] * 2


def test_their_own_numbering_is_not_taken_for_ours(office):
    swaps = [(THIRD, "B-6"), (FOURTH, "B-5")]
    lines = [f"{ref},{swap.end},{swap.strike},{swap.vega},{-swap.value()}" for swap, ref in swaps]
    rows = by_id(office.reconcile(text_file("Trade ID,Maturity,Strike,Vega,MTM", *lines), "Birch"))
    assert (rows["B-5"]["status"], rows["B-6"]["status"]) == ("matched", "matched")


def test_trades_that_one_side_lacks_and_marks_that_failed(command, tmp_path):
    path = tmp_path / "cedar.csv"
    lines = [f"X1,C-1,{-FIRST.value()}", f"X2,C-2,{-SECOND.value()}", "X3,C-3,5", "X4,C-4,7", "X5,C-5,8", "X6,,-9.5"]
    path.write_text("\n".join(["Trade ID,Client Ref,Value", *lines]))
    outcome = command("reconcile", path, "--counterparty", "Cedar", "--date", TODAY, "--format", "json")
    assert outcome.status == 1
    rows = {row["counterparty_ref"]: row for row in outcome.rows}
    assert list(rows["X1"]) == ["trade_id", "counterparty_ref", "ours", "theirs", "difference", "status", "cause"]
    assert rows["X1"]["status"] == "matched"
    assert rows["X2"]["cause"] == "termination: their value does not have that of 2024-12-20"
    assert [rows["X3"][name] for name in ("ours", "theirs", "difference", "status")] == [None, -5, None, "break"]
    assert rows["X4"]["cause"] == "line 5: our C-4 was terminated on 2024-12-23"
    assert rows["X5"]["cause"] == "line 6: our C-5 is cancelled"
    assert [rows["X6"][name] for name in ("trade_id", "theirs", "status")] == [None, 9.5, "only_theirs"]


@pytest.mark.parametrize("size", [250_000, 150_000])
def test_a_reduced_trade_may_show_either_size(office, size):
    file = text_file("Ref,Notional,MTM", f"C-2,{size},{-0.6 * SECOND.value()}")
    assert by_id(office.reconcile(file, "Cedar"))["C-2"]["status"] == "matched"


def test_a_blank_value_is_a_break_and_not_a_zero(office):
    row = the_break(office, text_file("Ref,MTM", "AF-9001,#N/A", f"AF-9002,{-SECOND.value()}"))
    assert (row["theirs"], row["cause"].code) == (None, "no_value")


@pytest.mark.parametrize(
    "swaps",
    [
        [(FIRST, FIRST.value()), (SECOND, -SECOND.value())],
        [(FIRST, -FIRST.value())],
        [(FIRST.but(ref="unknown"), 100.0)],
    ],
)
def test_the_side_is_asked_for_where_the_evidence_is_split_or_lacking(office, swaps):
    with pytest.raises(InputError, match="Give --signs theirs if") as refusal:
        office.reconcile(bare(swaps), "Alder Fund")
    assert refusal.value.code == "unknown_signs"
    for signs, factor in (("theirs", 1), ("ours", -1)):
        rows = office.reconcile(bare(swaps), "Alder Fund", signs=signs)
        assert sum(row["theirs"] or 0 for row in rows) == pytest.approx(factor * sum(v for _, v in swaps), abs=0.02)


def test_thin_or_contrary_evidence_of_the_side_is_warned_of(office):
    assert codes(office.reconcile(bare(agreed([FIRST])), "Alder Fund").warnings) == ["signs_thin"]
    assert codes(office.reconcile(bare(agreed()), "Alder Fund", signs="ours").warnings) == ["signs_doubted"]


@pytest.mark.parametrize(
    ("words", "status"),
    [
        ("Values are from your perspective", "matched"),
        ("A positive value is owed to you; a negative one is in our favour", "matched"),
        ("From Alder Fund's point of view", "break"),
    ],
)
def test_the_files_own_words_settle_the_side_of_a_single_trade(office, words, status):
    report = office.reconcile(text_file("Ref,MTM", f"AF-9001,{FIRST.value()}", words), "Alder Fund")
    assert by_id(report)["VS-1"]["status"] == status


def test_words_that_the_trades_contradict_are_not_believed(office):
    file = Upload("theirs.csv", b"Values are from your perspective\n" + bare(agreed()).data)
    with pytest.raises(InputError, match="it says 'your perspective'; the matched trades are 4 for their side"):
        office.reconcile(file, "Alder Fund")


def test_their_clients_direction_beside_their_own_value(office):
    lines = [f"{swap.ref},{'Buy' if swap.sign > 0 else 'Sell'},{-swap.value()}" for swap in SWAPS]
    report = office.reconcile(text_file("Ref,Client B/S,Bank MTM", *lines), "Alder Fund")
    assert [row["status"] for row in report].count("matched") == 4
    assert any("Its long and short are from our side" in note for note in report.notes)


def test_a_value_in_another_currency_is_converted_or_else_not_compared(own_copy, tmp_path):
    file = text_file("Ref,Ccy,MTM in EUR", *(f"{swap.ref},USD,{-swap.value() / 1.04}" for swap in SWAPS))
    row = by_id(own_copy.reconcile(file, "Alder Fund", signs="theirs"))["VS-1"]
    assert (row["theirs"], row["cause"].code) == (None, "currency")
    own_copy.import_fx(Loader(own_copy, tmp_path).file("date,pair,rate", [(TODAY, "EURUSD", 1.04)]))
    assert by_id(own_copy.reconcile(file, "Alder Fund"))["VS-1"]["theirs"] == pytest.approx(FIRST.value())


def test_a_file_of_another_day_is_warned_of(office):
    assert codes(office.reconcile(bank(agreed()), "Alder Fund", YESTERDAY).warnings) == ["statement_of_another_day"]


def test_columns_that_cannot_be_known_are_asked_for(office):
    file = text_file("Akte,Betrag", *(f"{swap.ref},{-swap.value()}" for swap in SWAPS))
    with pytest.raises(InputError, match="--column value=NAME"):
        office.reconcile(file, "Alder Fund")
    report = office.reconcile(file, "Alder Fund", options=ReadOptions({"value": "Betrag"}))
    assert [row["status"] for row in report].count("matched") == 4


def test_a_bad_value_is_refused_and_an_unknown_word_is_not_compared(office):
    with pytest.raises(InputError, match="line 2, column MTM: '12 CR' is not a number"):
        office.reconcile(text_file("Ref,MTM", "AF-9001,12 CR"), "Alder Fund")
    file = text_file("Ref,Type,MTM", *(f"{swap.ref},EQVRS,{-swap.value()}" for swap in SWAPS))
    assert codes(office.reconcile(file, "Alder Fund").warnings) == ["unread_term"]


@pytest.mark.parametrize("extension", ["csv", "xlsx", "json", "html"])
@pytest.mark.parametrize(("counterparty", "count"), [("Alder Fund", 5), ("Birch", 6)])
def test_our_own_statement_has_no_break(command, tmp_path, counterparty, count, extension):
    path = tmp_path / f"ours.{extension}"
    command("statement", counterparty, "--output", path)
    outcome = command("reconcile", path, "--counterparty", counterparty, "--tolerance", 0, "--format", "json")
    assert [row["status"] for row in outcome.rows] == ["matched"] * count
    assert (outcome.status, "Warning" in outcome.err) == (0, False)


def test_a_web_page_with_values_in_thousands(office):
    rows = "".join(f"<tr><td>{swap.ref}<td>net of fees<td>{-swap.value() / 1000:.4f}" for swap in SWAPS)
    page = f"<html><p>Alder<table><tr><th colspan=3>Swaps<tr><th>Deal<br>No<th>Note<th>MTM (USD '000){rows}</table>"
    report = office.reconcile(Upload("theirs.xls", page.encode()), "Alder Fund")
    assert by_id(report)["VS-2"]["theirs"] == pytest.approx(SECOND.value(), abs=0.1)
    assert [row["status"] for row in report].count("matched") == 4


def test_a_column_called_vega_is_a_size_only_if_it_is_round(office):
    def causes(vegas):
        lines = (f"{swap.ref},{vega},{-swap.value()}" for swap, vega in zip(SWAPS, vegas, strict=True))
        report = office.reconcile(text_file("Ref,Vega,MTM", *lines), "Alder Fund")
        return [row["cause"].split(";")[0] for row in report if row["status"] == "break"]

    assert causes(["110k", "250k", "50k", "75k"]) == ["vega_notional: theirs 110,000, ours 100,000"]
    assert causes([84_912, 233_107, 32_650, 55_218]) == []


def test_a_trade_at_quite_another_strike_is_another_trade(office):
    other = FIRST.but(strike=21)
    report = office.reconcile(continental(but_first(other, other.value())), "Alder Fund")
    assert [row["status"] for row in report] == ["only_ours"] * 2 + ["only_theirs"] + ["matched"] * 3


def test_a_swap_that_has_fixed_and_one_that_was_paid_today(own_copy):
    fixed = FIRST.but(end=YESTERDAY, expected_n=40)
    paid = THIRD.but(end=YESTERDAY, expected_n=20)
    own_copy.book(fixed.terms(counterparty="Elm", trade_id="F", payment_date=D("2025-01-03")))
    own_copy.book(paid.terms(counterparty="Elm", trade_id="P", payment_date=TODAY))
    own_copy.eod(TODAY)
    short_of_one = fixed.value(extra_squares=-(RETURNS[YESTERDAY] ** 2), today=YESTERDAY)
    file = text_file("Ref,MTM", f"F,{short_of_one * discount(D('2025-01-03'))}", f"P,{paid.value(today=YESTERDAY)}")
    first, second = (row["cause"] for row in own_copy.reconcile(file, "Elm", signs="ours"))
    assert first == "one day's accrual: their value lacks the return of 2024-12-31"
    assert second.code == "payment"


@pytest.mark.parametrize(
    ("header", "unit"),
    [("MTM ($k)", 1e3), ("NPV in thousands", 1e3), ("MTM (USD mm)", 1e6), ("MTM $m", 1e6), ("NPVk", 1e3), ("M-T-M", 1)],
)
def test_a_header_scales_its_values_and_sizes(office, header, unit):
    rows = (f"{swap.ref},{swap.vega / 1000:g},{-swap.value() / unit:.9f}" for swap in SWAPS)
    report = office.reconcile(text_file(f"Ref,Vega Notional (000s),{header}", *rows), "Alder Fund")
    assert by_id(report)["VS-2"]["theirs"] == pytest.approx(SECOND.value(), abs=0.01)
    assert [row["status"] for row in report].count("matched") == 4


@pytest.mark.parametrize(
    ("title", "header", "sign"),
    [("Alder", "MTM (€)", ""), ("Alder", "MTM", "€"), ("All values are in EUR", "MTM", "")],
)
def test_euros_are_not_taken_for_dollars(office, title, header, sign):
    file = text_file(title, f"Ref,{header}", *(f"{swap.ref},{sign}{-swap.value():.2f}" for swap in SWAPS))
    row = by_id(office.reconcile(file, "Alder Fund", signs="theirs"))["VS-1"]
    assert (row["theirs"], row["cause"].code) == (None, "currency")


@pytest.mark.parametrize(
    ("title", "code"),
    [("Amounts in USD thousands", "scale_not_applied"), ("Reporting currency: EUR", "currency_in_doubt")],
)
def test_a_title_that_puts_the_units_in_doubt_is_warned_of(office, title, code):
    file = text_file(title, "Ref,Ccy,MTM", *(f"{swap.ref},USD,{-swap.value():.2f}" for swap in SWAPS))
    assert codes(office.reconcile(file, "Alder Fund").warnings) == [code]


@pytest.mark.parametrize(
    ("header", "agreed", "disputed"),
    [
        ("Maturity", "Mar25/Dec25", "Mar25/Sep25"),
        ("Expiry,Straddle Expiry", "2025-03-21,2025-12-19", "2025-03-21,2025-09-19"),
    ],
)
def test_both_dates_of_a_forward_vol_agreement_are_compared(desk, load, header, agreed, disputed):
    load.market()
    fva = one_of("forward_vol_agreement", trade_id="F", expiry=D("2025-03-21"), straddle_expiry=D("2025-12-19"))
    desk.book(fva)
    desk.eod(TODAY)
    value = desk.marks()[0]["pv"]
    same, other = (
        desk.reconcile(text_file(f"Ref,{header},MTM", f"F,{dates},{value}"), "Bank", signs="ours")[0]
        for dates in (agreed, disputed)
    )
    assert (same["status"], other["status"]) == ("matched", "break")
    assert "straddle_expiry" in other["cause"]


def test_a_knock_outs_barrier_is_compared(desk, load):
    load.market()
    desk.book(one_of("knockout_variance_swap", trade_id="K", upper=115))
    desk.eod(TODAY)
    value = desk.marks()[0]["pv"]
    same, other = (
        desk.reconcile(text_file("Ref,KO Level,MTM", f"K,{barrier},{value}"), "Bank", signs="ours")[0]
        for barrier in (115, 118)
    )
    assert (same["status"], other["status"]) == ("matched", "break")
    assert "upper" in other["cause"]
