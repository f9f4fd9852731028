"""Which trades a request is about."""

from collections.abc import Sequence
from typing import TypedDict

from volrisk.arguments import check_keywords, choose
from volrisk.common.phrases import some
from volrisk.errors import NotFoundError, by_likeness
from volrisk.market.records import Kind
from volrisk.storage.store import Store
from volrisk.storage.trade_selection import Named, Selection


class Where(TypedDict, total=False):
    """Filters on trades. An underlying includes its volatility indices; `comment` is any part of one."""

    book: str | None
    counterparty: str | None
    underlying: str | None
    product: str | None
    strategy: str | None
    trader: str | None
    counterparty_ref: str | None
    comment: str | None


def select(store: Store, where: Where) -> Selection:
    """The filters, checked. A misspelt name is refused, for an empty report would read as no risk."""
    check_keywords(where, Where)
    book = where.get("book")
    if book is not None:
        with_vega = {vega.key.partition(" ")[2] for vega in store.market.observations(Kind.VEGA)}
        _refuse_unknown("book", book, sorted({*store.trades.names("book"), *with_vega}))
    named: dict[Named, str | None] = {
        "counterparty": where.get("counterparty"),
        "strategy": where.get("strategy"),
        "trader": where.get("trader"),
        "counterparty_ref": where.get("counterparty_ref"),
    }
    for column, name in named.items():
        if name is not None:
            _refuse_unknown(column, name, store.trades.names(column))
    comment = where.get("comment")
    if comment is not None and ("\x00" in comment or not store.trades.has_had(Selection(comment=comment))):
        raise NotFoundError.of("unknown_comment", "No trade has a comment that contains {text!r}.", text=comment)
    symbols: tuple[str, ...] = ()
    if underlying := where.get("underlying"):
        symbol = store.reference.underlying(underlying.upper()).symbol
        symbols = (symbol, *store.reference.indices_of(symbol))
    product = where.get("product")
    return Selection(
        book=book,
        counterparty=named["counterparty"],
        product=product and _product(product),
        symbols=symbols,
        strategy=named["strategy"],
        trader=named["trader"],
        counterparty_ref=named["counterparty_ref"],
        comment=comment,
    )


def _product(name: str) -> str:
    from volrisk.products.catalog import PRODUCTS

    return choose("product", name, list(PRODUCTS))


def _refuse_unknown(what: str, name: str, known: Sequence[str]) -> None:
    if name not in known:
        nearest = f" The nearest: {some(by_likeness(name, known), 10)}." if known else ""
        template = "No trade has the {what} {name!r}.{nearest}"
        raise NotFoundError.of(f"unknown_{what}", template, what=what, name=name, nearest=nearest)
