"""Reading a sheet of trades with all that the user, or a saved profile, says of it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from volrisk.errors import InputError, Problem, nearest_first
from volrisk.notices import Notice
from volrisk.products.catalog import term_kinds
from volrisk.readers.options import ReadOptions
from volrisk.readers.source import File
from volrisk.readers.tables.header import squeeze
from volrisk.readers.trades.blotters import Sheet, read_trade_rows
from volrisk.readers.trades.loose import by_role
from volrisk.services.exchange_time import at_exchanges
from volrisk.services.trades.profiles import Profile
from volrisk.storage.unit_of_work import UnitOfWork

# What a sheet leaves unsaid because it is the same on every row. A size or a level is never that.
_CAN_DEFAULT = ("book", "counterparty", "trade_date", "product", "underlying", "side", "strategy", "trader")
_AS_AGREED = frozenset({
    "active", "live", "open", "new", "done", "booked", "confirmed", "executed", "filled", "ok", "amended", "expired",
    "matured", "settled",
})  # fmt: skip


def read_sheet(file: File, options: ReadOptions, said: Profile, saved: Profile, work: UnitOfWork) -> Sheet:
    """The sheet's rows. What the `saved` profile says of a column or a tab that this file lacks is passed over."""
    while True:
        profile = said.over(saved)
        try:
            return read_trade_rows(file, at_exchanges(work, profile.applied_to(options)), term_kinds(), profile.ignore)
        except InputError as error:
            fewer = _without_what_is_absent(saved, error.notice)
            if said.over(fewer) == profile:
                raise
            saved = fewer


def _without_what_is_absent(saved: Profile, fault: Notice) -> Profile:
    if fault.code == "unknown_column":
        absent = fault.fields["name"]
        return replace(saved, columns={role: name for role, name in saved.columns.items() if name != absent})
    if fault.code == "not_a_workbook":
        return replace(saved, spelling={name: value for name, value in saved.spelling.items() if name != "sheet"})
    return saved


def checked_defaults(defaults: Mapping[str, object]) -> dict[str, object]:
    """The defaults under their terms' own names."""
    terms, _ = by_role(defaults)
    for term in terms.keys() - set(_CAN_DEFAULT):
        template = "{option.defaults} cannot give {term}. It takes: {valid}."
        raise InputError.of("bad_argument", template, term=term, valid=nearest_first(term, _CAN_DEFAULT))
    return {term: value for term, value in terms.items() if value not in (None, "")}


def check_statuses(sheet: Sheet, work: UnitOfWork) -> tuple[list[Problem], list[Notice]]:
    """Takes the column of statuses from the sheet. A trade that no longer stands as agreed must be booked already."""
    column = sheet.headings.labels["status"]
    statuses = sheet.cells.pop("status").map(lambda status: "active" if status is None else str(status))
    rows = np.flatnonzero(statuses.where(lambda status: squeeze(status) not in _AS_AGREED))
    doubtful = list(zip(sheet.trades(rows), statuses.cells(rows), strict=True))
    with work.reading() as store:
        stored = store.trades.find([str(row.terms.get("trade_id")) for row, _ in doubtful])
    problems = []
    warnings = []
    for row, status in doubtful:
        trade = stored.get(str(row.terms.get("trade_id")))
        if trade is None:
            template = (
                "{status!r} may mean that the trade does not stand as it was agreed. Remove the row; or book it whole "
                "with {option.ignore} {column!r}, and then terminate or cancel it"
            )
            problems.append(Problem(Notice("not_as_agreed", template, status=status, column=column), row.line, column))
        elif trade.status != squeeze(status):
            template = "{trade_id} is {theirs!r} on the sheet but {ours} here, and is left as it is."
            warnings.append(
                Notice("status_differs", template, trade_id=trade.trade_id, theirs=status, ours=trade.status)
            )
    return problems, warnings
