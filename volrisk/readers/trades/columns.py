"""What desks call the columns of a sheet of trades, and what to say of a column that has no known name."""

import re
from collections.abc import Collection, Iterable, Mapping
from difflib import SequenceMatcher

from volrisk.common.phrases import counted, some
from volrisk.errors import InputError, Problem
from volrisk.notices import Notice
from volrisk.readers.tables.cells import trim
from volrisk.readers.tables.grid import Row
from volrisk.readers.tables.header import CellKind, Layout, Role, squeeze
from volrisk.readers.tables.table import Table
from volrisk.readers.words.units import CURRENCIES, SCALES, scale_named

# A term's other names, best first, as `squeeze` leaves them. A name such as Type goes to the first term that lacks one.
_OTHER_NAMES = {
    "trade_id": "id dealid ticketid traderef dealref ourref tradereference tradeno tradenumber dealno dealnumber "
    "ticketno ticket ref refno reference deal trade internalid internalref",
    "book": "portfolio folio bookname tradingbook bookid",
    "counterparty": "cpty ctpy cparty cpt counterpartyname cptyname client customer facing",
    "trade_date": "dealdate traded tradedon tradedt trddate trddt executiondate execdate dealt date td",
    "product": "producttype instrumenttype tradetype dealtype swaptype type structure prod payoff instrument",
    "underlying": "ticker underlier underlyer und undl ul symbol bbg bbgticker bloomberg bloombergticker bbgcode "
    "underlyingticker underlyingindex index asset security ric instrument",
    "side": "bs buysell buyorsell boughtsold longshort ls direction dir ourside way action position",
    "option_type": "cp pc callput putcall opttype right type",
    "start_date": "start effective effectivedate obsstart obsstartdate observationstart observationstartdate "
    "firstfixing fwdstart forwardstart from listingdate listingday",
    "end_date": "end obsend obsenddate observationend observationenddate lastfixing finalvaluationdate to",
    "expiry": "expirydate expiration expirationdate exp expdate optionexpiry",
    "straddle_expiry": "straddlematurity straddleend straddleexp underlyingexpiry",
    "contract_month": "month expirymonth deliverymonth",
    "payment_date": "paydate",
    "strike": "k strikeprice volstrike strikevol volatilitystrike strikelevel strk stk",
    "price": "px tradeprice tradedprice tradepx fillprice fillpx fill execprice execpx avgprice avgpx level",
    "vega_notional": "vega veganot veganotl vegantl vegaamount vegaamt vegasize notionalvega signedvega",
    "variance_notional": "varnotional varnot varnotl varntl varianceamount varamount varamt varianceunits varunits",
    "quantity": "qty units signedqty signedquantity",
    "multiplier": "mult contractsize lotsize pointvalue",
    "contract": "root contractcode",
    "cap": "capmultiple capmult caplevel capfactor volcap",
    "premium": "totalpremium premiumtotal totalprem premiumamount premamt prem",
    "unit_premium": "optionprice premiumperunit unitprice",
    "premium_date": "premdate premiumpaydate",
    "expected_n": "expn expecteddays expectedobs expectedobservations",
    "initial_level": "initialprice initialspot",
    "final_fixing": "ampm",
    "lower": "lowerbarrier lowbarrier lowerbound lowerlevel downbarrier low lo",
    "upper": "upperbarrier highbarrier upperbound upperlevel upbarrier high hi",
    "conditional": "cond",
    "strategy": "strat",
    "trader": "tradername tradedby",
    "counterparty_ref": "cptyref cpref ctpyref theirref clientref counterpartyreference cptytradeid "
    "counterpartytradeid externalref extref externalid",
    "comment": "comments notes note remarks remark memo",
}
# Columns that are no one term: the row's product says which they give.
MEANINGS = {
    "maturity": Role("date", "maturity maturitydate mat matdate matures"),
    "tenor": Role("date", "tenor term"),
    "size": Role("number", "size tradesize signedsize"),
    "notional": Role("number", "notional notionalamount notl ntl amount amt nominal"),
    "lots": Role("number", "lots contracts nooflots noofcontracts numberofcontracts"),
    "size_unit": Role("text", "sizeunit sizetype notionaltype notionalunit notionalbasis unit"),
    "barriers": Role("text", "barriers corridor range"),
    "barrier": Role("number", "barrier ko kolevel kobarrier knockout knockoutlevel knockoutbarrier"),
    "ccy": Role("text", "ccy currency curr cur crncy"),
    "status": Role("text", "status tradestatus"),
}
SIZES = ("vega_notional", "variance_notional", "quantity", "lots", "size", "notional")
AMOUNTS = (*SIZES, "premium")
_LEVELS = ("strike", "price", "cap", "spread", "budget_vol")
_LISTED = frozenset({"tradeid", "version", "status"})  # A list of stored trades has all of these.
_ONLY_IN_A_LIST = frozenset({"version", "description", "state", "sizeleft", "settled"})

_UNITS = re.compile(rf"(?:{CURRENCIES})?(.+?)(?:in)?(?:{CURRENCIES})?({SCALES})?(?:{CURRENCIES})?")
_LEVEL_UNITS = re.compile(r"(.+?)(?:vol|volpts|volpoints|pts|pct|x|xstrike|xk)")
_MOST_NAMED = 10
_LONGEST_NAME = 60
_HINTS = {
    "side": " (ours, not the client's)",
    "strike": " (for a swap, in vol points)",
    "premium": " (the total)",
}


def own_layout(terms: Mapping[str, CellKind]) -> Layout:
    """Each term under its own name only."""
    return Layout({name: Role(kind, squeeze(name)) for name, kind in terms.items()})


def desks_layout(terms: Mapping[str, CellKind], ignored: Collection[str] = ()) -> Layout:
    """Terms and meanings under any of their names. `ignored` are headers, or positions from 1, that play no role."""
    in_order = {name: terms[name] for name in _OTHER_NAMES if name in terms} | dict(terms)
    roles = {name: Role(kind, f"{squeeze(name)} {_OTHER_NAMES.get(name, '')}") for name, kind in in_order.items()}
    roles |= MEANINGS
    amounts = _names_of(roles, AMOUNTS)
    levels = _names_of(roles, _LEVELS)
    known = _names_of(roles, roles)

    def without_unit(name: str) -> str:
        if name in known or len(name) > _LONGEST_NAME:
            return name
        for pattern, names in ((_UNITS, amounts), (_LEVEL_UNITS, levels)):
            if (found := pattern.fullmatch(name)) and found[1] in names:
                return found[1]
        return name

    def rename(names: Row) -> Row:
        passed_over = ignored_columns(names, ignored)
        return ["" if place in passed_over else without_unit(name) for place, name in enumerate(names)]

    return Layout(roles, rename=rename)


def _names_of(roles: Mapping[str, Role], wanted: Iterable[str]) -> set[str]:
    return {name for role in wanted if role in roles for name in roles[role].names.split()}


def ignored_columns(header: Row, ignored: Collection[str]) -> set[int]:
    """The positions, from 0, of the columns that are named, and of those that a list of trades has beside its terms."""
    names = list(map(squeeze, header))
    unwanted = {squeeze(name) for name in ignored if not name.isdecimal()} - {""}
    if _LISTED.issubset(names):
        unwanted |= _ONLY_IN_A_LIST
    return {
        place
        for place, name in enumerate(names)
        if name in unwanted or str(place + 1) in ignored or header[place] in ignored
    }


def scale_in(header: str, role: Role) -> str:
    """The suffix that a header such as `Vega (k)` or `vegamm` gives each of its cells, if any."""
    if scale := scale_named(header):
        return scale
    run_together = _UNITS.fullmatch(squeeze(header[:200]))
    if run_together and run_together[2] and run_together[1] in role.names.split():
        return scale_named(run_together[2].upper())  # Its case is lost, and a capital M is the one held in doubt.
    return ""


def refuse_unknown_columns(table: Table, ignored: Collection[str]) -> None:
    """Raises unless each column has a role, is ignored, or has neither name nor values."""
    if not any(table.header) and not table.at:
        raise InputError.of(
            "missing_header",
            "{file} has no header: add a row of names such as trade_id, book and product.",
            file=table.name,
        )
    passed_over = ignored_columns(table.header, ignored)
    unknown = [column for column in unread_columns(table) if column not in passed_over]
    if not unknown:
        return
    problems = [
        Problem(_why_unknown(table, column), table.header_line, table.label(column)[:_LONGEST_NAME])
        for column in unknown[:_MOST_NAMED]
    ]
    if more := len(unknown) - len(problems):
        template = "and {more}. If the header is on another line, give {option.header_row}"
        problems.append(Problem(Notice("more_columns", template, more=counted(more, "more column"))))
    template = "{file} has columns that are not trade terms. {option.save_profile} remembers what you say of them."
    raise InputError(Notice("unexpected_column", template, file=table.name), problems)


def unread_columns(table: Table) -> list[int]:
    """The positions of the columns that have a name or values, but no role."""
    return [column for column in table.unassigned() if table.header[column] or any(map(trim, table.cells(column)))]


def _why_unknown(table: Table, column: int) -> Notice:
    name = table.header[column]
    if not name:
        template = "the column has values but no name: name it, or pass over it with {option.ignore} {position}"
        return Notice("unnamed_column", template, position=column + 1)
    roles = table.layout.roles
    for role in table.at:
        if squeeze(name) in roles[role].names.split():
            return Notice(
                "role_taken",
                "it could be {role}, but {other!r} is. Pass over it with {option.ignore} {position}, or say what "
                "each is with {option.columns}",
                role=role,
                other=table.label(role),
                position=column + 1,
            )
    ranked = sorted(roles, key=lambda role: (role in table.at, -_likeness(name, roles[role])))
    return Notice(
        "unknown_term",
        "no such term. The terms are {terms}, nearest first. Map it with {option.columns} {nearest}={position}{hint}, "
        "or pass over it with {option.ignore} {position}",
        terms=some(ranked, 3),
        nearest=ranked[0],
        hint=_HINTS.get(ranked[0], ""),
        position=column + 1,
    )


def _likeness(header: str, role: Role) -> float:
    """How like the header is to the nearest of a role's names. A whole word in common counts for much."""
    name = squeeze(header[:_LONGEST_NAME])
    words = {squeeze(word) for word in re.split(r"[\W_]+", header[:_LONGEST_NAME]) if len(word) > 2}
    return max(SequenceMatcher(None, name, other).ratio() + 0.3 * (other in words) for other in role.names.split())
