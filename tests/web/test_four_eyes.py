"""Nobody signs off their own trades. Ada is an admin, and so can both trade and sign."""

import pytest

from tests.web.world import FIRST, SECOND, THIRD, copied, swap
from volrisk.errors import ForbiddenError


@pytest.fixture
def ada(web):
    return web.desk.as_user("ada")


@pytest.fixture
def carla(web):
    return web.desk.as_user("carla")


def signs(desk, day):
    desk.eod(day, reason="restated")
    try:
        desk.sign_off(day)
    except ForbiddenError as error:
        if error.code != "own_trades":
            raise
        return False
    return True


def test_through_the_api_until_the_desk_turns_the_rule_off(web):
    api = web.api("admin")
    day = {"date": str(THIRD)}
    api.post("trades", json=[swap()])
    api.post("eod", json=day)
    refusal = api.post("runs/sign-off", json=day)
    assert (refusal.status_code, refusal.json()["code"]) == (403, "own_trades")
    assert "NEW" in refusal.json()["message"]
    api.post("four-eyes", json={"on": False, "reason": "a desk of one"})
    assert api.post("runs/sign-off", json=day).status_code == 200


def test_a_booking_blocks_its_day_and_no_other_once_that_is_signed(ada, carla):
    ada.book([swap(trade_date=SECOND)])
    assert signs(ada, FIRST)
    assert not signs(ada.as_user("ADA"), SECOND)
    assert not signs(ada, THIRD)
    assert signs(carla, SECOND)
    assert signs(ada, THIRD)


def test_one_sheet_of_several_days_blocks_each(ada, carla):
    ada.book([swap("A", trade_date=FIRST), swap("B", trade_date=THIRD)])
    assert signs(carla, FIRST)
    assert signs(ada, SECOND)
    assert not signs(ada, THIRD)


@pytest.mark.parametrize(
    "change",
    [
        lambda desk: desk.amend("VS1", {"strike": 21}, reason="typo"),
        lambda desk: desk.amend("VS1", {"book": "other"}, reason="moved"),
        lambda desk: desk.cancel("VS1", reason="never dealt"),
        lambda desk: desk.terminate("VS1", THIRD, fee=1, reason="unwound"),
        lambda desk: desk.book([swap(trade_date=FIRST)]),
    ],
    ids=["amend", "relabel", "cancel", "terminate", "backdate"],
)
def test_a_change_to_an_old_trade_blocks_the_next_signature(ada, carla, change):
    assert signs(carla, SECOND)
    change(ada)
    carla.eod(SECOND, reason="marking yesterday again hides nothing")
    assert not signs(ada, THIRD)
    assert signs(carla, THIRD)


def test_this_mornings_unwind_leaves_yesterday_free(ada):
    ada.terminate("VS1", THIRD, fee=1, reason="unwound")
    assert signs(ada, SECOND)
    assert not signs(ada, THIRD)


def test_moving_a_trade_out_of_a_day_changes_that_day(ada):
    ada.amend("VS1", {"trade_date": THIRD}, reason="wrong day")
    assert not signs(ada, FIRST)


def test_a_script_on_a_desk_with_no_users_books_and_signs(without_users, location):
    with copied(without_users, location) as desk:
        desk.book([swap()])
        assert signs(desk, THIRD)
