"""A report that proposes trades."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING

from volrisk.products.catalog import term_kinds
from volrisk.results import Column, Report

if TYPE_CHECKING:
    from volrisk.risk.hedge_instruments import Terms

_ALWAYS = ("trade_id", "book", "counterparty", "product", "trade_date", "underlying", "side")


@dataclass(frozen=True, kw_only=True)
class Proposal(Report):
    """`trades` are the proposed trades' terms, as `Desk.book` takes them."""

    trades: list[Terms]
    summary: Report

    @property
    def trade_file(self) -> Report:
        """`trades` as the rows of a file. It has no title, which would give a workbook a second sheet."""
        empty = dict.fromkeys(itertools.chain(_ALWAYS, *self.trades))
        kinds = term_kinds()
        return Report("", tuple(Column(name, kinds[name]) for name in empty), [empty | trade for trade in self.trades])
