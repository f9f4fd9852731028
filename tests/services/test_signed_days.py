"""A signed day's reports stay as they were signed, and whoever reaches one is told."""

import shutil

import pytest
from pytest import approx

from tests.databases import KINDS, copy_on_server, fresh_location
from tests.desks import TODAY, D, Loader, one_of, sessions
from volrisk import Desk
from volrisk.cli.main import run
from volrisk.errors import MarketDataError
from volrisk.storage.maintenance import restore

FRIDAY, MONDAY, TUESDAY = D("2025-01-03"), D("2025-01-06"), D("2025-01-07")
PAST = sessions("2024-12-16", "2024-12-31")
FUTURE = one_of("future", expiry=MONDAY)


def limit(load, amount, date=TODAY, **how):
    return load.desk.import_limits(load.file("date,book,underlying,limit", [(date, "flow", "SPX", amount)]), **how)


def fx(load, rate, date=MONDAY, pair="EURUSD", **how):
    return load.desk.import_fx(load.file("date,pair,rate", [(date, pair, rate)]), **how)


def vega(load, amount, date=MONDAY, **how):
    rows = [(date, "SPX", "3M", amount, "outside")]
    return load.desk.import_vega(load.file("date,underlying,tenor,vega,book", rows), **how)


@pytest.fixture(scope="module")
def signed_file(tmp_path_factory, new_database):
    """Thursday and Monday are marked. Limits, rates and vega are loaded after that, and then Monday is signed."""
    folder = tmp_path_factory.mktemp("signed")
    with Desk(shutil.copyfile(new_database, folder / "desk.db")) as desk:
        load = Loader(desk, folder)
        load.market({TODAY: 100, FRIDAY: 101, MONDAY: 99, TUESDAY: 100}, strikes=(0.6, 0.8, 1, 1.2, 1.5))
        load.closes({day: 100 + place % 3 for place, day in enumerate(PAST)})
        load.closes({day: 20 - place % 3 for place, day in enumerate(PAST)}, "VIX")
        desk.book([one_of("variance_swap"), FUTURE])
        desk.eod(TODAY)
        desk.eod(MONDAY)
        told = [limit(load, 1000), fx(load, 1.25), fx(load, 1.2, TODAY), vega(load, 50_000)]
        assert not any(report.warnings for report in told)
        desk.sign_off(MONDAY)
    return folder / "desk.db"


@pytest.fixture(scope="module", params=KINDS)
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def template(kind, signed_file):
    """That desk, in each kind of database."""
    with fresh_location(kind, signed_file.parent) as place:
        restore(signed_file, place)
        yield place


@pytest.fixture
def location(kind, template, tmp_path):
    with fresh_location(kind, tmp_path) as place:
        (shutil.copyfile if kind == "sqlite" else copy_on_server)(template, place)
        yield place


@pytest.fixture
def load(location, tmp_path):
    with Desk(location) as desk:
        yield Loader(desk, tmp_path)


def reports(desk):
    return [
        desk.limits(MONDAY),
        desk.marks(MONDAY, currency="EUR"),
        desk.pnl(MONDAY, currency="EUR"),
        desk.hedge(MONDAY, delta=True, stress=False),
        desk.var_scenarios(MONDAY, days=8),
    ]


def codes(report):
    return [warning.code for warning in report.warnings]


@pytest.fixture(scope="module")
def signed(template):
    with Desk(template) as desk:
        return [report.rows for report in reports(desk)]


def test_what_is_loaded_between_eod_and_sign_off_counts(template):
    with Desk(template) as desk:
        assert codes(desk.limits()) == ["over_limit"]
        assert desk.marks(currency="EUR")[1]["pv"] == approx(desk.marks()[1]["pv"] / 1.25)
        assert sum(row["vega"] for row in desk.vega(book="outside")) == 50_000


CHANGES = {
    "limit": lambda load: limit(load, 1e9, restate=True),
    "later limit": lambda load: limit(load, 1e9, FRIDAY),
    "rate": lambda load: fx(load, 2, restate=True),
    "opening rate": lambda load: fx(load, 2, TODAY, restate=True),
    "vega": lambda load: vega(load, -1e6, restate=True),
    "withdrawal": lambda load: load.desk.withdraw("vega", "SPX", MONDAY, reason="Not ours"),
    "history": lambda load: load.closes({PAST[-2]: 90}, restate=True),
    "parameter": lambda load: load.parameters(vol_of_vol=50),
    "contract": lambda load: load.desk.add_contract(
        "ES", underlying="SPX", product="future", multiplier=5, restate=True
    ),
    "closure": lambda load: load.desk.add_closure("XNYS", FRIDAY),
    "disruption": lambda load: load.desk.add_disruption("SPX", FRIDAY),
    "book": lambda load: load.desk.amend("variance_swap", {"book": "other"}, reason="Moved"),
    "late trade": lambda load: load.desk.book(one_of("variance_swap", trade_id="late", strike=21)),
    "day in between": lambda load: load.desk.eod(FRIDAY),
}


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_the_writer_is_told_and_the_reports_stay_and_say_so(load, signed, change):
    told = change(load)
    assert f"reaches 1 signed day: {MONDAY}." in (told if isinstance(told, str) else told.warnings[0])
    after = reports(load.desk)
    assert [report.rows for report in after] == signed
    assert all({"run_outdated", "signed_day_outdated"} & set(codes(report)) for report in after)


def test_the_daily_report_stays_but_for_its_exceptions(load):
    before = load.desk.daily(MONDAY, currency="EUR")
    for name in ("limit", "rate", "vega", "day in between", "late trade"):
        CHANGES[name](load)
    after = load.desk.daily(MONDAY, currency="EUR")
    assert after.rows == before.rows
    assert [name for name, part in after.sections.items() if part.rows != before.sections[name].rows] == ["exceptions"]
    news = [warning.code for warning in after.warnings if warning not in before.warnings]
    assert set(news) == {"run_outdated"} and set(before.warnings) <= set(after.warnings)


def test_changes_to_later_days_reach_nothing(load):
    told = [
        limit(load, 1e9, TUESDAY),
        fx(load, 2, TUESDAY),
        vega(load, 1, TUESDAY),
        load.desk.book(one_of("variance_swap", trade_id="next", trade_date=TUESDAY)),
        load.desk.eod(TUESDAY),
    ]
    assert not any("reaches_signed_day" in codes(report) for report in told)
    assert codes(load.desk.limits(MONDAY)) == ["over_limit"]
    assert not codes(load.desk.limits(TUESDAY))


def test_only_eod_with_a_reason_takes_a_change_in(load):
    desk = load.desk
    limit(load, 1e9, restate=True)
    left = desk.eod(MONDAY)
    assert (left[0]["outcome"], codes(left)) == ("unchanged", ["signed_day_outdated"])
    taken = desk.eod(MONDAY, reason="The limit had been raised")
    assert (taken[0]["outcome"], codes(taken)) == ("restated", ["signed_day_restated"])
    assert not codes(desk.limits(MONDAY))
    assert desk.eod(MONDAY, reason="Again")[0]["outcome"] == "unchanged"
    # A restatement does not open the day to further changes.
    assert codes(limit(load, 5, restate=True)) == ["reaches_signed_day"]
    assert codes(desk.limits(MONDAY)) == ["signed_day_outdated"]


def test_a_rate_that_was_missing_is_the_first_one_loaded(load):
    desk = load.desk
    with pytest.raises(MarketDataError):
        desk.marks(MONDAY, currency="GBP")
    fx(load, 1.6, pair="GBPUSD")
    fx(load, 4, pair="GBPUSD", restate=True)
    assert desk.marks(MONDAY, currency="GBP")[1]["pv"] == approx(desk.marks(MONDAY)[1]["pv"] / 1.6)


def test_the_next_day_s_p_and_l_opens_at_the_signed_rate(load):
    desk = load.desk
    fx(load, 1.5, TUESDAY)
    desk.eod(TUESDAY)
    before = desk.pnl(TUESDAY, currency="EUR").rows
    fx(load, 2, restate=True)
    after = desk.pnl(TUESDAY, currency="EUR")
    assert (after.rows, codes(after)) == (before, ["signed_rate_outdated"])
    desk.eod(MONDAY, reason="The rate was wrong")
    assert not codes(desk.pnl(TUESDAY, currency="EUR"))


def test_a_rate_earlier_in_the_year_reaches_the_signed_day_s_p_and_l_to_date(load):
    desk = load.desk
    desk.eod(TUESDAY)
    desk.sign_off(TUESDAY)
    assert f"2 signed days: {MONDAY}" in fx(load, 2, TODAY, restate=True).warnings[0]
    assert "signed_day_outdated" in codes(desk.pnl(TUESDAY, since="year", currency="EUR"))


def test_a_strip_and_a_reconciliation_say_what_they_leave_out(load):
    CHANGES["contract"](load)
    theirs = load.file("trade_id,value", [("variance_swap", 5)])
    assert "signed_day_outdated" in codes(load.desk.strip(MONDAY, trade="variance_swap"))
    assert "signed_day_outdated" in codes(load.desk.reconcile(theirs, "Bank", MONDAY, signs="ours"))


def terminate(load, date, **how):
    return load.desk.terminate("variance_swap", date, fee=0, reason="Unwound", **how)


DRY_RUNS = {
    "limit": lambda load, day, **how: limit(load, 1e9, day, restate=True, **how),
    "rate": lambda load, day, **how: fx(load, 2, day, restate=True, **how),
    "vega": lambda load, day, **how: vega(load, 1, day, restate=True, **how),
    "close": lambda load, day, **how: load.closes({day: 98}, restate=True, **how),
    "smile": lambda load, day, **how: load.smiles({day: 99}, 25, strikes=(0.6, 1, 1.5), restate=True, **how),
    "trade": lambda load, day, **how: load.desk.book(one_of("future", trade_id="new", trade_date=day), **how),
    "termination": terminate,
}


@pytest.mark.parametrize("change", DRY_RUNS.values(), ids=DRY_RUNS)
def test_a_dry_run_warns_as_the_change_would(load, change):
    stored = len(load.desk.log())
    assert "reaches_signed_day" not in codes(change(load, TUESDAY, dry_run=True))
    assert f"would reach 1 signed day: {MONDAY}." in change(load, MONDAY, dry_run=True).warnings[0]
    assert len(load.desk.log()) == stored


def test_a_dry_run_that_changes_nothing_in_force_does_not_warn(load):
    assert not codes(limit(load, 1000, FRIDAY, dry_run=True))
    assert not codes(vega(load, 1, FRIDAY, dry_run=True))


def test_what_looks_past_the_signed_day_sees_what_came_later(load):
    desk = load.desk
    desk.eod(FRIDAY)
    desk.book(one_of("future", trade_id="today", trade_date=TUESDAY))
    assert desk.pnl(MONDAY, since=FRIDAY, product="future")[0]["pnl"] == approx(1000 * (99 - 101))
    (intraday,) = desk.greeks(MONDAY, product="future", spot="+0%")
    assert intraday["pv"] == approx(1000 * (99 - 100))


def test_a_trade_booked_after_signing_is_not_called_unknown(load):
    CHANGES["late trade"](load)
    theirs = load.file("trade_id,value", [("late", 5), ("variance_swap", 5)])
    report = load.desk.reconcile(theirs, counterparty="Bank", date=MONDAY, signs="ours")
    (row,) = (row for row in report if row["status"] == "only_theirs")
    assert "after the day was signed off" in row["cause"]


def test_the_command_line_tells_too(load, location, capsys):
    file = load.file("date,pair,rate", [(MONDAY, "EURUSD", 2)])
    for command in (["import", "fx", str(file), "--restate"], ["disruption", "add", "SPX", str(FRIDAY)]):
        assert run(["--db", location, *command]) == 0
        assert f"volrisk eod {MONDAY} --reason" in " ".join(capsys.readouterr().err.split())
