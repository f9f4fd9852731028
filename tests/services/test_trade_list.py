"""The size that is left of each trade, and which have settled."""

import pytest

from tests.desks import EXPIRIES, TODAY, D, sessions, trade
from volrisk import ConflictError, InputError

SWAP = {"strike": 20, "vega_notional": 100_000}
DAYS = sessions(TODAY, "2025-01-08")


def listed(desk, *names):
    return {row["trade_id"]: tuple(row[name] for name in names) for row in desk.trades(cancelled=True)}


def test_the_list_has_the_size_left_and_keeps_the_agreed_one(desk):
    desk.book([trade("variance_swap", trade_id=name, end_date=EXPIRIES[1], **SWAP) for name in "ABCD"])
    desk.terminate("B", DAYS[1], fee=0, fraction="0.4", reason="Unwound")
    desk.terminate("B", DAYS[2], fee=0, fraction="0.5", reason="Unwound")
    desk.terminate("C", DAYS[1], fee=0, reason="Unwound")
    desk.cancel("D", reason="A slip")
    assert listed(desk, "vega_notional", "size_left", "status", "state") == {
        "A": (100_000, 100_000, "active", "live"),
        "B": (100_000, 30_000, "reduced", "live"),
        "C": (100_000, 0, "terminated", "terminated"),
        "D": (100_000, 0, "cancelled", "cancelled"),
    }


def test_a_trade_settles_on_the_marked_day_of_its_last_payment(desk, load):
    load.market(dict.fromkeys(DAYS, 100.0))
    paid_on_the_7th = trade("variance_swap", trade_id="SHORT", end_date=DAYS[1], **SWAP)
    later = trade("variance_swap", trade_id="LATER", trade_date=DAYS[4], end_date=EXPIRIES[1], **SWAP)
    desk.book([paid_on_the_7th, later, trade("variance_swap", trade_id="ENDED", end_date=EXPIRIES[1], **SWAP)])
    desk.terminate("ENDED", DAYS[1], fee=10, fee_date=DAYS[3], reason="Unwound")
    load.closes({D("2025-12-31"): 100.0})
    assert listed(desk, "settled")["LATER"] == (False,)
    assert listed(desk, "settled")["SHORT"] == (True,)  # With no marks, by the last smile
    desk.eod("2025-01-06")
    assert not any(row["settled"] for row in desk.trades())
    desk.eod("2025-01-07")
    desk.book(paid_on_the_7th | {"trade_id": "UNSEEN"})
    assert listed(desk, "status", "state", "settled") == {
        "ENDED": ("terminated", "terminated", True),
        "LATER": ("active", "live", False),
        "SHORT": ("active", "settled", True),
        "UNSEEN": ("active", "settled", True),
    }


def test_a_postponed_payment_has_not_settled(desk, load):
    load.market(dict.fromkeys(DAYS, 100.0))
    desk.book(trade("variance_swap", end_date=DAYS[1], **SWAP))
    desk.add_disruption("SPX", DAYS[1])
    desk.eod(D("2025-01-07"))
    assert listed(desk, "state") == {"T1": ("live",)}


def test_refusals_are_in_plain_english(desk, load):
    load.market()
    desk.book(trade("option", expiry=EXPIRIES[1], option_type="put", strike=95, quantity=1))
    desk.eod(TODAY)
    with pytest.raises(InputError, match="T1 is an option,"):
        desk.strip(trade="T1")
    with pytest.raises(ConflictError, match=r"SPX is already an index on XNYS, in USD\. Give"):
        desk.add_underlying("SPX", calendar="XEUR", currency="EUR")
