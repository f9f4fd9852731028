"""Closures, half days, banks' days, a calendar's end, and rates across a holiday."""

import datetime as dt
import math
import shlex
from pathlib import Path

import pytest
from pytest import approx

from tests.databases import upgrade_release_one
from tests.desks import TODAY, D, sessions, trade
from volrisk import Desk
from volrisk.books import payment_days
from volrisk.errors import InputError, MarketDataError
from volrisk.market.banks import banks_are_shut
from volrisk.market.calendar import ExchangeCalendar

CASES = Path("fixtures/cases").resolve()
SWAP = {"strike": 20, "vega_notional": 100_000}
COLUMBUS = {"trade_date": "2025-09-09", "end_date": "2025-10-09", **SWAP}  # Due on Monday 13 October
STRIP = COLUMBUS | {"end_date": "2025-12-09", "period": "1M"}


@pytest.fixture
def follow(cli, monkeypatch):
    """Runs a case's commands, each of which must succeed, and returns their outcomes."""

    def case(name):
        monkeypatch.chdir(CASES / name)
        outcomes = [cli(*shlex.split(line)[1:]) for line in Path("commands.txt").read_text().splitlines()]
        assert [outcome.err for outcome in outcomes if outcome.status] == []
        return outcomes

    return case


@pytest.fixture
def publish(monkeypatch):
    """Makes the library give XTST, which opens on weekdays from 2024 but for some holidays."""

    def calendar(last_day, holidays=(), closures=None):
        closed = {D(day): D(announced) for day, announced in (closures or {}).items()}
        made = ExchangeCalendar("XTST", D("2024-01-01"), D(last_day), "1111100", tuple(map(D, holidays)), closed)
        for module in ("reference", "calendars"):
            monkeypatch.setattr(f"volrisk.services.market.{module}.published_calendar", lambda name: made)

    return calendar


@pytest.fixture
def no_bank_holidays(monkeypatch):
    """Call it to book as release 1.0 did, or as a library with other holidays would. `False` undoes it."""

    def switch(on=True):
        rule = (lambda currency, day: False) if on else banks_are_shut
        monkeypatch.setattr(payment_days, "banks_are_shut", rule)
        payment_days._banks_shut.cache_clear()
        payment_days._delays.cache_clear()

    yield switch
    payment_days._banks_shut.cache_clear()
    payment_days._delays.cache_clear()


def flat_market(load, first, last, symbol="SPX", days=None):
    """Closes that move by 1% each day, and the last day's rates and smile."""
    days = days or sessions(first, last)
    closes = {day: 100 * math.exp(0.01 * (number % 2)) for number, day in enumerate(days)}
    load.closes(closes, symbol)
    load.rates([days[-1]])
    expiries = [days[-1] + dt.timedelta(weeks) for weeks in (28, 364)]
    load.smiles({days[-1]: closes[days[-1]]}, expiries=expiries, strikes=(0.8, 1.0, 1.2), symbol=symbol)


def paydays(desk, date, trade_id="T1"):
    report = desk.cashflows(date, since="2000-01-01")
    assert not report.failed
    return [str(row["payment_date"]) for row in report if row["trade_id"] == trade_id]


def test_closures_count_in_expected_n_and_dollars_wait_for_the_banks(desk, follow):
    follow("dates-and-expected-n")
    trades = {row["trade_id"]: row for row in desk.trades()}
    counts = {name: trades[name]["expected_n"] for name in ("TYPHOON", "QUEEN", "JUNETEENTH", "NIXON")}
    assert counts == {"TYPHOON": 21, "QUEEN": 44, "JUNETEENTH": 693, "NIXON": 65 - 2}  # Good Friday and Memorial Day
    assert {name: str(trades[name]["payment_date"]) for name in ("COLUMBUS", "VETERANS", "VET-SPAN", "TYPHOON")} == {
        "COLUMBUS": "2025-10-14",
        "VETERANS": "2025-11-12",
        "VET-SPAN": "2025-11-12",
        "TYPHOON": "2023-10-03",
    }


def test_juneteenth_is_a_holiday_for_a_later_trade(desk, load):
    desk.book(trade("variance_swap", trade_date="2025-06-16", end_date="2025-06-23", **SWAP))
    flat_market(load, "2025-06-16", "2025-06-23")
    assert desk.trades()[0]["expected_n"] == 4
    assert not any(row["note"] for row in desk.trade("T1", "2025-06-23")["fixings"])


def test_an_expiry_on_a_half_day_has_its_hours(desk, follow):
    follow("half-day")
    (row,) = desk.vix("SPX", "2024-10-28")
    assert (row["near_minutes"], row["next_minutes"]) == (25 * 1440, 45_900)
    # The chain was priced at a vol of 20 to the early close. Whole days would give 19.96.
    assert desk.smile("SPX")[1]["atm_vol"] == approx(20, abs=0.005)
    days = {str(day["date"]): day["hours_early"] for day in desk.calendar("XNYS", year=2024) if day["hours_early"]}
    assert days == {"2024-07-03": 3, "2024-11-29": 3, "2024-12-24": 3}


def test_an_option_on_a_half_day_shows_the_chains_vol(desk, load):
    desk.import_chain(CASES / "half-day/chain.csv")
    load.closes({"2024-10-28": 5000})
    load.rates(["2024-10-28"])
    terms = {"trade_date": "2024-10-28", "expiry": "2024-11-29", "strike": 5000, "quantity": 1}
    quote = load.quote("option", "2024-10-28", option_type="call", **terms)
    assert quote["vol"] == approx(20, abs=0.005)
    assert quote["pv"] == approx(5000 * math.erf(0.2 * math.sqrt(45_900 / 525_600 / 8)), abs=0.03)


def test_a_chain_taken_on_a_half_day_starts_from_its_close(desk, tmp_path):
    text = (CASES / "half-day/chain.csv").read_text()
    for old, new in (("2024-11-29", "2025-01-03"), ("2024-11-22", "2024-12-27"), ("2024-10-28", "2024-11-29")):
        text = text.replace(old, new)
    (tmp_path / "chain.csv").write_text(text)
    desk.import_chain(tmp_path / "chain.csv")
    assert desk.vix("SPX")[0]["near_minutes"] == 28 * 1440 + 180
    assert desk.vix("SPX", time="11:00")[0]["near_minutes"] == 28 * 1440 + 300


def test_a_trade_books_in_a_calendars_last_year(desk, follow):
    follow("calendar-last-year")
    assert desk.trades()[0]["expected_n"] == 79 - 1  # Weekdays, less the Dragon Boat Festival


def test_a_matured_trade_on_an_ended_calendar_stops_nothing(desk, follow):
    follow("calendar-end")
    assert [(row["trade_id"], row["status"]) for row in desk.marks("2027-01-04")] == [("SPX1", "ok")]


def test_only_a_trade_that_passes_the_end_is_refused(desk, publish):
    publish("2025-01-31")
    desk.add_underlying("ABC", calendar="XTST", currency="USD")
    swap = trade("variance_swap", underlying="ABC", **SWAP)
    for end in ("2025-01-30", "2025-02-03"):  # It would pay, or fix, too late.
        with pytest.raises(InputError, match="calendar extend XTST"):
            desk.book(swap | {"end_date": end})
    with pytest.raises(InputError, match="calendar extend XTST"):
        legs = {"receive_leg": "realized:SPX", "pay_leg": "realized:ABC"}
        desk.book(trade("basis_swap", end_date="2025-02-03", vega_notional=1, **legs))
    desk.book(swap | {"end_date": "2025-01-29"})
    assert desk.trades()[0]["payment_date"] == D("2025-01-31")


def test_a_calendars_end_fails_its_live_trades_until_it_is_extended(desk, load, publish):
    publish("2025-01-31")
    desk.add_underlying("ABC", calendar="XTST", currency="USD")
    swap = trade("variance_swap", underlying="ABC", trade_date="2025-01-27", **SWAP)
    desk.book(
        [
            swap | {"trade_id": "paid", "end_date": "2025-01-29"},
            swap | {"trade_id": "live", "end_date": "2025-01-31", "payment_date": "2025-02-05"},
            swap | {"trade_id": "spx", "underlying": "SPX", "trade_date": "2025-02-03", "end_date": "2025-03-03"},
        ]
    )
    flat_market(load, "2025-01-27", "2025-01-30", "ABC")
    desk.eod("2025-01-30")
    # One return is left, at a vol of 20 for one day of a 28-day expiry's 20 sessions.
    expected = 100 * math.sqrt(252 / 4 * (3 * 0.01**2 + 0.04 * 28 / 365 / 20))
    assert desk.marks("2025-01-30")[0]["fair_strike"] == approx(expected, abs=0.001)
    assert any("ABC cannot be hedged to 1W" in warning for warning in desk.hedge("2025-01-30").warnings)
    load.closes({"2025-01-31": 100}, "ABC")
    flat_market(load, "2025-02-03", "2025-02-03")
    desk.eod("2025-02-03")
    marks = {row["trade_id"]: row for row in desk.marks("2025-02-03")}
    assert {name: row["status"] for name, row in marks.items()} == {"live": "failed", "spx": "ok"}
    assert "ended on 2025-01-31" in marks["live"]["error"]

    publish("2025-12-31")
    desk.extend_calendar("XTST")
    assert {row["calendar"]: row["last_day"] for row in desk.calendars()}["XTST"] == D("2025-12-31")
    assert [desk.eod(day)[0]["outcome"] for day in ("2025-01-30", "2025-02-03")] == ["unchanged", "restated"]
    assert desk.marks("2025-02-03")[0]["pv"] == approx(2500 * (252 * 1.0 - 400))
    assert not desk.verify_runs().failed


def test_an_extension_moves_no_past_day_and_no_booked_period(desk, load, publish):
    publish("2025-06-30", holidays=["2025-01-15", "2025-02-20"])
    desk.add_underlying("ABC", calendar="XTST", currency="EUR")
    strip = trade("volatility_swap", underlying="ABC", end_date="2025-04-02", period="1M", **SWAP)
    desk.book(strip)
    desk.eod("2025-01-10", reason="It fails for want of data, but is a run")
    # Two holidays turn out to be a closure and a trading day, and two trading days to be shut.
    publish("2025-12-31", holidays=["2025-01-08", "2025-03-04"], closures={"2025-01-15": "2025-01-14"})
    said = desk.extend_calendar("XTST")
    assert "differs on 2025-01-08" in said and "unchanged: T1" in said
    assert [(str(row["date"]), row["kind"]) for row in desk.calendar("XTST", year=2025)] == [
        ("2025-01-15", "closure"),
        ("2025-03-04", "closure"),
    ]
    assert desk.extend_calendar("XTST").code == "unchanged"

    desk.amend("T1", {"book": "other"}, reason="Moved")
    desk.book(strip | {"trade_id": "T2"})
    weekdays = [day for day in (TODAY + dt.timedelta(days) for days in range(95)) if day.weekday() < 5]
    days = [day for day in weekdays if str(day) not in ("2025-01-15", "2025-03-04")]
    flat_market(load, None, None, "ABC", days)
    paid = {name: [] for name in ("T1", "T2")}
    for row in desk.cashflows(days[-1], since=TODAY):
        paid[row["trade_id"]].append(row["amount"])
    # The periods have 22, 20 and 22 weekdays, and 21, 20 and 21 returns of 1%.
    for name, counts in (("T1", (21, 19, 22)), ("T2", (22, 20, 22))):
        vols = [math.sqrt(252 * returns / n) for returns, n in zip((21, 20, 21), counts, strict=True)]
        assert paid[name] == approx([100_000 * (vol - 20) for vol in vols], abs=0.01)


def test_users_can_give_a_year_that_the_library_lacks(desk, publish, cli):
    publish("2025-12-31")
    desk.add_underlying("ABC", calendar="XTST", currency="USD")
    for options, complaint in (
        (["--through", "2026-12-31"], "holidays of XTST are not known"),
        (["--holidays", "2026-01-01"], "Give --through"),
        (["--through", "2026-12-31", "--holidays", "2025-06-02,2026-01-01"], "Leave out 2025-06-02"),
    ):
        outcome = cli("calendar", "extend", "XTST", *options)
        assert outcome.status == 2 and complaint in outcome.err
    assert (
        cli("calendar", "extend", "XTST", "--through", "2026-12-31", "--holidays", "2026-01-01,2026-01-26").status == 0
    )
    desk.book(trade("variance_swap", underlying="ABC", trade_date="2025-12-31", end_date="2026-01-30", **SWAP))
    assert desk.trades()[0]["expected_n"] == 22 - 2


def test_a_holiday_can_be_marked_as_a_closure_and_back(desk):
    swap = trade("variance_swap", trade_date="2025-12-19", end_date="2025-12-26", **SWAP)
    desk.book(swap)
    assert "yearly holiday" in desk.add_closure("XNYS", "2025-12-25")
    assert desk.add_closure("XNYS", "2025-12-27", announced="2025-12-22").code == "unchanged"  # A Saturday
    assert "unchanged: T1" in desk.add_closure("XNYS", "2025-12-25", announced="2025-12-22")
    desk.book([swap | {"trade_id": "T2"}, swap | {"trade_id": "T3", "trade_date": "2025-12-22"}])
    desk.withdraw("closure", "XNYS", "2025-12-25", reason="In error")
    desk.book(swap | {"trade_id": "T4"})
    assert [row["expected_n"] for row in desk.trades()] == [4, 5, 3, 4]
    assert desk.calendar("XNYS", year=2025)[-1]["kind"] == "holiday"


def test_a_database_of_release_one_gains_closures_and_half_days(tmp_path, location):
    upgrade_release_one(tmp_path, location)
    with Desk(location) as desk:
        swap = trade("variance_swap", trade_date="2021-03-19", end_date="2023-12-15", **SWAP)
        desk.book(swap | {"trade_id": "before"})
        runs = list(desk.runs())
        verified = list(desk.verify_runs())
        assert "unchanged: before" in desk.extend_calendar("XNYS")
        assert (list(desk.runs()), list(desk.verify_runs())) == (runs, verified)
        desk.book(swap | {"trade_id": "after"})
        assert [desk.get_trade(name).product.expected_n for name in ("before", "after")] == [691, 693]
        assert sum(row["kind"] == "half_day" for row in desk.calendar("XNYS", year=2024)) == 3


@pytest.mark.parametrize(
    ("currency", "day", "shut"),
    [
        ("USD", "2025-04-18", False),  # Good Friday
        ("USD", "2026-07-03", False),  # The Federal Reserve does not move a Saturday's holiday.
        ("EUR", "2025-05-01", True),
        ("EUR", "2025-12-24", False),
        ("GBP", "2025-08-25", True),
        ("JPY", "2025-01-03", True),
        ("CAD", "2025-11-11", True),
        ("CAD", "2025-04-22", False),
        ("AUD", "2025-08-04", True),
        ("HKD", "2025-04-18", True),
        ("SEK", "2025-04-30", False),  # A half day
    ],
)
def test_banks_days(currency, day, shut):
    assert banks_are_shut(currency, D(day)) is shut


def test_every_kind_of_payment_waits_for_the_banks(desk, load):
    option = {"trade_date": "2025-10-09", "option_type": "call", "strike": 90, "quantity": 1}
    desk.book(
        [
            trade("volatility_swap", **STRIP),
            trade("option", trade_id="option", expiry="2025-11-11", **option),
            trade(
                "option", trade_id="premium", expiry="2025-10-17", premium=5, **option | {"trade_date": "2025-10-13"}
            ),
            # Its budget is spent by the second return of 1%.
            trade("timer_option", trade_id="timer", budget_vol=1.2, budget_years=1, **option),
        ]
    )
    flat_market(load, "2025-09-09", "2025-12-12")
    assert {name: paydays(desk, "2025-12-12", name) for name in ("T1", "option", "premium", "timer")} == {
        "T1": ["2025-10-14", "2025-11-12", "2025-12-11"],
        "option": ["2025-11-12"],
        "premium": ["2025-10-14", "2025-10-17"],
        "timer": ["2025-10-14"],
    }


@pytest.mark.parametrize(("end", "paid"), [("2025-10-08", "2025-10-14"), ("2025-10-09", "2025-10-14")])
def test_a_postponed_payment_keeps_its_lag_and_waits_for_the_banks(desk, load, end, paid):
    desk.book(trade("variance_swap", **COLUMBUS | {"end_date": end}))
    desk.add_disruption("SPX", end)
    flat_market(load, "2025-09-09", "2025-10-16")
    assert paydays(desk, "2025-10-16") == [paid]


def test_dates_that_are_given_stand(desk, load):
    report = desk.book(trade("variance_swap", payment_date="2025-10-13", **COLUMBUS))
    assert [warning.code for warning in report.warnings] == ["banks_shut"]
    desk.book(trade("variance_swap", trade_id="own", banks_shut="2025-10-14, 2025-10-13", **COLUMBUS))
    flat_market(load, "2025-09-09", "2025-10-16")
    assert [paydays(desk, "2025-10-16", name) for name in ("T1", "own")] == [["2025-10-13"], ["2025-10-15"]]
    with pytest.raises(InputError, match="not a list of dates"):
        desk.book(trade("variance_swap", trade_id="bad", banks_shut="Columbus Day", **COLUMBUS))


def test_a_currency_with_no_known_banks_is_remarked_on(desk):
    desk.add_underlying("GOLD", calendar="XNYS", currency="XAU")
    report = desk.book(trade("variance_swap", underlying="GOLD", **COLUMBUS))
    assert [warning.code for warning in report.warnings] == ["unknown_banks"]


@pytest.mark.parametrize(("booked_without", "paid"), [(True, "2025-10-13"), (False, "2025-10-14")])
def test_a_stored_trade_pays_as_it_was_booked(desk, load, no_bank_holidays, booked_without, paid):
    trades = [trade("volatility_swap", **STRIP), trade("variance_swap", trade_id="T2", **COLUMBUS)]
    no_bank_holidays(booked_without)
    desk.book(trades)
    no_bank_holidays(not booked_without)
    assert desk.book(trades)[0]["already_booked"] == 2
    flat_market(load, "2025-09-09", "2025-12-12")
    for name in ("T1", "T2"):
        for strike in (21, 22):
            assert (
                desk.amend(name, {"strike": strike}, reason="A slip")[0]["summary"]
                == f"strike {strike - 1} to {strike}"
            )
        assert paydays(desk, "2025-12-12", name)[0] == paid


def test_rates_are_carried_across_koreas_holiday_of_october_2025(desk, load, publish):
    publish("2025-12-31", holidays=["2025-10-03", "2025-10-06", "2025-10-07", "2025-10-08", "2025-10-09"])
    desk.add_underlying("KOSPI", calendar="XTST", currency="KRW")
    load.closes(dict.fromkeys(["2025-10-02", "2025-10-10", "2025-10-13"], 100), "KOSPI")
    load.rates(["2025-10-02"], 3, "KRW")
    desk.import_fx(load.file("date,pair,rate", [("2025-10-02", "USDKRW", 1400)]))
    call = {"option_type": "call", "strike": 90, "quantity": 1400, "expiry": "2025-10-02", "payment_lag": 10}
    desk.book(trade("option", underlying="KOSPI", trade_date="2025-10-02", **call))
    desk.book(trade("future", trade_id="T2", trade_date="2025-12-01", expiry="2025-12-19", price=1, quantity=1))
    desk.eod("2025-10-08", through="2025-10-13")
    for day in map(D, ("2025-10-08", "2025-10-09", "2025-10-10")):
        value = 10 * math.exp(-0.03 * (D("2025-10-23") - day).days / 365)
        assert desk.marks(day, currency="USD")[0]["pv"] == approx(value)
    assert "No KRW rate curve for 2025-10-13" in desk.marks("2025-10-13")[0]["error"]
    load.rates(["2025-10-13"], 3, "KRW")
    desk.eod("2025-10-13")
    with pytest.raises(MarketDataError, match="No KRWUSD rate"):
        desk.marks("2025-10-13", currency="USD")
