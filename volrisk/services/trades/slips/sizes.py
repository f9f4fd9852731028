"""Swaps that are larger by themselves than a limit. It needs no market."""

from collections.abc import Iterator, Sequence

import numpy as np

from volrisk.books.limit import Limit
from volrisk.market.reference import ReferenceData
from volrisk.notices import Notice
from volrisk.products.base import Product


def larger_than_limits(
    products: Sequence[Product], limits: Sequence[Limit], reference: ReferenceData
) -> Iterator[Notice]:
    """For each limit, the largest swap whose vega notional is over it. Each swap is named once."""
    sizes = list(map(_vega_notional, products))
    unmatched = sorted(limits, key=lambda limit: limit.vega)
    for row in np.argsort(sizes)[::-1].tolist():
        if not unmatched or sizes[row] <= unmatched[0].vega:
            return
        product = products[row]
        symbol = reference.smile_symbol(product.symbols[0])
        over = [limit for limit in unmatched if sizes[row] > limit.vega and limit.covers(product.book, symbol)]
        if over:
            unmatched = [limit for limit in unmatched if limit not in over]
            yield Notice(
                "larger_than_limit",
                "{trade_id} alone has a vega notional of {vega:,.0f}, and {book} on {underlying} is limited to "
                "{limit:,.0f}.",
                trade_id=product.trade_id,
                vega=sizes[row],
                book=over[0].book,
                underlying=over[0].underlying,
                limit=over[0].vega,
            )


def _vega_notional(product: Product) -> float:
    """That of a swap, and else zero: an option's says little of its vega."""
    terms = vars(product)
    if "premium" in terms:
        return 0.0
    if terms.get("variance_notional"):
        return float(2 * terms["strike"] * terms["variance_notional"])
    return float(terms.get("vega_notional") or 0)
