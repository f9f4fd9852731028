"""Listed contracts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from volrisk.reports.tables.layout import columns, row_of, singly, table
from volrisk.results import Column, Glance, Report, Row

if TYPE_CHECKING:
    from volrisk.market.contracts import ListedContract

_CONTRACTS = (
    *columns("text", "root", "underlying", "product", "exchange"),
    Column("multiplier", "number"),
    *columns("text", "final_fixing", "settlement_time"),
    Column("payment_lag", "count"),
    Column("on_closure"),
    Column("index_scale", "number", detail=True),
    *columns("text", "clearing_house", "source", detail=True),
)


def contracts(known: Sequence[ListedContract]) -> Report:
    """A row a contract."""
    return table(
        "Listed contracts", _CONTRACTS, map(_row, known), glance=Glance(optional=singly("on_closure", "exchange"))
    )


def _row(contract: ListedContract) -> Row:
    return row_of(contract, _CONTRACTS) | {
        "multiplier": float(contract.multiplier),
        "settlement_time": contract.settlement_time and f"{contract.settlement_time:%H:%M}",
        "index_scale": float(contract.index_scale),
    }
