"""The rows of a file of futures that are variance futures'. Their prices are stored apart from index futures'."""

import datetime as dt
import re
from collections.abc import Mapping
from itertools import repeat

from volrisk.errors import InputError
from volrisk.market.contracts import ON_VARIANCE, ListedContract
from volrisk.market.records import Kind, Observation
from volrisk.notices import Notice
from volrisk.readers.market.scope import given_symbol, values_of
from volrisk.readers.market.titles import title_symbol
from volrisk.readers.tables.cells import trim
from volrisk.readers.tables.header import squeeze
from volrisk.readers.tables.names import parse_symbol
from volrisk.readers.tables.table import Table

_DATED_SYMBOL = re.compile(r"(\w+?)[ /]?[FGHJKMNQUVXZ]\d\d?")
_VARIANCE_WORDS = ("variancefuture", "variancefutures", "varfuture", "varfutures", "varfut", "variance")
_VA_REDESIGNED = dt.date(2024, 9, 23)


def variance_rows(table: Table, given: str | None, roots: Mapping[str, ListedContract]) -> dict[int, str]:
    """By line, the underlying of each variance future. If the user asks for those alone, the other rows are dropped."""
    asked = roots.get(given_symbol(given)) if given else None
    wants_variance = bool(asked and asked.product in ON_VARIANCE)
    names = values_of(table, "symbol", parse_symbol) if "symbol" in table.at else []
    only = given_symbol(given) if given else None if "symbol" in table.at else title_symbol(table)
    found = {}
    for line, cell, product in zip(table.lines, names or repeat(only), table.cells("product"), strict=False):
        dated = _DATED_SYMBOL.fullmatch(cell or "")
        contract = roots.get(cell or "") or (roots.get(dated[1]) if dated else None)
        named = roots.get(trim(product).upper())
        says_variance = named.product in ON_VARIANCE if named else squeeze(product) in _VARIANCE_WORDS
        if contract and contract.product in ON_VARIANCE:
            found[line] = contract.underlying
        elif cell and not contract and (says_variance or (asked and wants_variance and not trim(product))):
            found[line] = cell
    if not given:
        return found
    underlying = asked.underlying if asked else only
    own = {line: name for line, name in found.items() if name == underlying and (wants_variance or not asked)}
    has_others = any(name == underlying for line, name in zip(table.lines, names, strict=False) if line not in found)
    if wants_variance or (own and not has_others):
        table.keep([line in own for line in table.lines], "another symbol")
    else:
        table.keep([line in own or line not in found for line in table.lines], "another symbol")
    if not table.lines:
        template = "{file} has no rows for {option.symbol} {wanted}: check the file, or leave that out."
        raise InputError.of("no_matching_rows", template, file=table.name, wanted=given)
    return own


def as_variance(table: Table, futures: list[Observation]) -> list[Observation]:
    """Variance futures' settlements, with any listing day."""
    if not futures:
        return []
    listed = dict(zip(table.lines, table.dates("start_date", required=False), strict=True))
    for future in futures:
        if (day := listed[future.line or 0]) and day > future.date:
            template = "the listing day {day} is after the row's date, {date}: correct one of them"
            fault = Notice("dates_out_of_order", template, day=day, date=future.date)
            table.refuse(table.lines.index(future.line or 0), "start_date", fault)
    symbols = dict(zip(table.lines, table.cells("symbol"), strict=True))
    old = {
        future.line
        for future in futures
        if future.date < _VA_REDESIGNED and trim(symbols[future.line or 0]).upper().startswith("VA/")
    }
    table.keep([line not in old for line in table.lines], f"VA before {_VA_REDESIGNED}, when it was not in variance")
    return [
        future._replace(kind=Kind.VARIANCE_FUTURE, text=str(listed[future.line or 0] or "") or None)
        for future in futures
        if future.line not in old
    ]
