import itertools

import numpy as np
import pytest

from volrisk.risk.hedge_sizes import cheapest, flattening

LARGEST = 4


def every_choice(risks, book, costs, most):
    """Every set of lots, with what it leaves and what it costs."""
    lots = np.array(list(itertools.product(range(-LARGEST, LARGEST + 1), repeat=len(costs))))
    lots = lots[np.count_nonzero(lots, axis=1) <= (most or len(costs))]
    return lots, np.abs(book + lots @ risks.T), np.abs(lots) @ costs


@pytest.mark.slow
@pytest.mark.parametrize("most", [None, 1, 2])
@pytest.mark.parametrize("seed", range(6))
def test_the_search_agrees_with_trying_everything(seed, most):
    random = np.random.default_rng(seed)
    rows = 1 + seed % 3
    risks = random.uniform(-500, 1500, (rows, 5)) * (random.random((rows, 5)) < 0.8) + 1
    book, costs, tolerance = random.uniform(-5000, 5000, rows), random.uniform(50, 500, 5), random.choice([30, 400])
    lots, left, cost = every_choice(risks, book, costs, most)
    inside = left.max(axis=1) <= tolerance

    found = cheapest(risks, book, costs, np.full(5, LARGEST), tolerance, most, seconds=600)

    assert (found.met, found.timed_out) == (inside.any(), False)
    assert np.count_nonzero(found.lots) <= (most or 5)
    own = np.abs(book + risks @ found.lots)
    if found.met:
        assert own.max() <= tolerance
        assert costs @ np.abs(found.lots) == pytest.approx(cost[inside].min(), rel=1e-4)
    else:
        # The nearest may give up one of vega for each thousand that it does not deal.
        excess = np.maximum(left - tolerance, 0).sum(axis=1) + np.abs(lots) @ np.abs(risks).sum(axis=0) / 1000
        assert np.maximum(own - tolerance, 0).sum() <= excess.min() * (1 + 1e-4)
        assert costs @ np.abs(found.lots) == pytest.approx(
            cost[(left <= np.maximum(own, tolerance) + 1e-9).all(1)].min()
        )


def test_very_fine_lots_still_keep_to_the_number_of_trades():
    book = np.array([1e6, 2e6, 3e6])
    found = cheapest(np.eye(3) / 100, book, np.ones(3), np.full(3, 6e9), 1000, 2, seconds=600)
    assert not found.met
    assert book + found.lots / 100 == pytest.approx([1e6, 1000, 1000], abs=400)


def test_with_no_time_it_says_so_and_never_claims_success():
    found = cheapest(np.eye(2) + 0.3, np.array([100.0, 50.0]), np.ones(2), np.full(2, 500), 1, 2, seconds=0)
    assert found.timed_out
    assert not found.met


@pytest.mark.parametrize(
    ("book", "sizes"),
    [([123_456.7, -654_321.0], [-123_500, 654_300]), ([12.3456, 0], [-12.35, 0]), ([1e9 + 600, 3], [-1e9 - 1000, 0])],
)
def test_flattening_rounds_to_suit_the_book(book, sizes):
    assert flattening(np.eye(2), np.array(book)) == pytest.approx(sizes)
