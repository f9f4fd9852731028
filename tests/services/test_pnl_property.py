"""Daily P&L, summed over a trade's life, is its cash: for every product, whatever happens on the way."""

import math
import os
import random
from collections import defaultdict
from functools import partial

import pytest
from pytest import approx

from tests.desks import EXPIRIES, D, every_product, sessions, skewed, trade

SEED = int(os.environ.get("VOLRISK_TEST_SEED", "1"))
DAYS = sessions("2025-02-10", "2025-02-27")
SEASONED = D("2025-01-13")  # A monthly strip from here first pays on DAYS[5].
SMILE = {"expiries": EXPIRIES[1:3], "strikes": (0.5, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.5)}
# Each product has a trade with each of these.
FATES = (("amend", "reduce"), ("reduce", "terminate"), ("late", "decide"), ("cancel", "revert", "very late"))


def simulate(load, chance):
    history = sessions(SEASONED, DAYS[-1])
    spots, spot = {}, 100.0
    for day in history:
        spots[day] = spot = round(100 * (spot / 100) ** 0.8 * math.exp(chance.gauss(0, 0.015)), 2)
    index = {day: round(chance.uniform(17, 25), 2) for day in history}
    load.closes(spots)
    load.closes(index, "VIX")
    load.closes({day: level + 0.3 for day, level in index.items()}, "VIX", kind="soq")
    for days in (DAYS[0::3], DAYS[1::3], DAYS[2::3]):
        rate, scale = chance.uniform(3, 5), chance.uniform(0.85, 1.2)
        load.rates(days, rate)
        load.smiles({day: spots[day] for day in days}, lambda k, t, x=scale: x * skewed(k, t), carry=0.02, **SMILE)
    return spots


def deal(chance, name, number):
    """A short trade's terms, and the numbers of its trade date and of the day that it can first end."""
    first = chance.randrange(3)
    near, far = first + chance.randint(3, 4), chance.randint(7, 9)
    terms = next(each for each in every_product(DAYS[first], DAYS[near], DAYS[far]) if each["product"] == name)
    terms["trade_id"] = f"{name} {number}"
    if "side" in terms:
        terms["side"] = chance.choice(["long", "short"])
    if name in ("volatility_swap", "implied_vol_swap", "basis_swap") and chance.random() < 0.6:
        terms |= {"period": "1M", "start_date": SEASONED, "end_date": DAYS[far]}
    own = {
        "option": {"strike": chance.randint(97, 103), "payment_lag": chance.randrange(3)},
        "straddle_option": {"strike": chance.choice([0.5, 6])},
        "timer_option": {"budget_years": chance.choice([0.01, 0.2]), "premium": 999.99},
        "corridor_variance_swap": {"lower": 99},
    }
    return terms | own.get(name, {}), first, near


PRODUCTS = [terms["product"] for terms in every_product()]


def plan(desk, chance):
    """By the day's number: the trades that are booked before its run, and what else is done."""
    booked, diary = defaultdict(list), defaultdict(list)

    def later(day, action, *arguments, **options):
        """On that day or any after, even when the trade is long paid."""
        diary[chance.randrange(day, len(DAYS))].append(partial(action, *arguments, **options, reason="test"))

    for name in PRODUCTS:
        for number, fates in enumerate(FATES):
            terms, first, near = deal(chance, name, number)
            trade_id, size = terms["trade_id"], "quantity" if "quantity" in terms else "vega_notional"
            fates = (chance.choice(fates),) if "cancel" in fates else fates
            entered = len(DAYS) - 1 if "very late" in fates else chance.randint(first + 1, near)
            entered = entered if "late" in fates or "very late" in fates else first
            booked[entered].append(terms)
            endings = [fate for fate in fates if fate in ("reduce", "terminate", "revert")]
            for fate, day in zip(endings, sorted(chance.sample(range(first, near), 2)), strict=False):
                entered = max(entered, day + chance.randint(-2, 3))
                fee = {"fee": round(chance.uniform(-1e5, 1e5), 2), "fee_date": DAYS[day + chance.randrange(4)]}
                share = round(chance.uniform(0.1, 0.9), 2) if fate == "reduce" else 1
                diary[entered].append(
                    partial(desk.terminate, trade_id, DAYS[day], fraction=share, reason="test", **fee)
                )
            if "amend" in fates:
                later(first, desk.amend, trade_id, {size: terms[size] * 1.5})
            if "cancel" in fates:
                later(first + 1, desk.cancel, trade_id)
            if "revert" in fates:
                later(entered, desk.revert, trade_id, 1)
            if "decide" in fates and name.endswith("option") and name != "timer_option":
                later(entered, desk.exercise, trade_id, lapse=chance.random() < 0.5)
    return booked, diary


@pytest.mark.slow
def test_daily_pnl_sums_to_cash(desk, load):
    chance = random.Random(SEED)
    spots, (booked, diary) = simulate(load, chance), plan(desk, chance)
    booked[0].append(trade("variance_swap", trade_date=DAYS[0], end_date=DAYS[1], strike=20, variance_notional=1000))
    skipped = chance.sample(range(1, len(DAYS) - 1), 2)
    # The market is corrected after payments were made on it, and no earlier day is marked again.
    corrected = {day: spots[day] + 0.5 for day in (DAYS[1], chance.choice(DAYS[3:6]))}
    diary[chance.randint(7, 12)].append(partial(load.closes, corrected, restate=True))
    diary[chance.randint(8, 12)].append(partial(desk.add_disruption, "SPX", DAYS[7]))

    earned = defaultdict(float)
    for number, day in enumerate(DAYS):
        if booked[number]:
            desk.book(booked[number])
        for action in diary[number]:
            action()
        if number not in skipped:
            assert not desk.eod(day).failed
            for row in desk.pnl(day):
                earned[row["trade_id"]] += row["pnl"]

    assert not any(row["pv"] for row in desk.marks())
    cash = dict.fromkeys(earned, 0.0)
    for row in desk.cashflows():
        assert row["status"] == "fixed"
        cash[row["trade_id"]] += row["amount"]
    assert earned == approx(cash, abs=1e-4)
    assert cash["T1"] == round(1000 * (10_000 * 252 * math.log(corrected[DAYS[1]] / spots[DAYS[0]]) ** 2 - 400), 2)
    assert {name.split()[0] for name, amount in cash.items() if amount} == {"T1", *PRODUCTS}
