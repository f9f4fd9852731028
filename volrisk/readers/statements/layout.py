"""What the columns of a counterparty's statement mean."""

import re

from volrisk.readers.tables.dates import MONTHS
from volrisk.readers.tables.grid import Row
from volrisk.readers.tables.header import Layout, Role, squeeze
from volrisk.readers.words.units import CURRENCIES, SCALES, scale_named

# "Our" and "your" swap with the writer, so a reference's header cannot say whose it is. Its cells do.
REFERENCES = ("reference", "other_reference")

# What a user may also call a role.
ALIASES = {
    "ref": "reference",
    "counterparty_ref": "reference",
    "trade_id": "other_reference",
    "theirs": "value",
    "pv": "value",
    "mtm": "value",
    "end_date": "maturity",
    "expiry": "maturity",
    "notional": "size",
}

_ROLES = {
    "reference": Role("text", "reference"),
    "other_reference": Role("text", "otherreference"),
    "value": Role(
        "number",
        "mtm marktomarket mtmvalue mtmvaluation mtmamount marketvalue mktvalue mv pv npv presentvalue netpresentvalue "
        "fairvalue valuation value midvalue midmtm mtmmid midmarketvalue midmarketmark currentvalue currentmtm "
        "netvalue netmtm tradevalue markvalue marktomarketvalue valuationamount barwert marktwert valorisation mark",
    ),
    "value_currency": Role("text", "mtmccy mtmcurrency valuationccy valuationcurrency reportingccy reportingcurrency"),
    "currency": Role(
        "text", "currency ccy cur curr settlementcurrency settlementccy settleccy tradeccy wahrung devise"
    ),
    "date": Role(
        "date", "valuationdate valdate asofdate asof cobdate cob mtmdate pricingdate statementdate reportdate"
    ),
    "signs_from": Role("text", "signsfrom perspective viewpoint pointofview"),
    "product": Role("text", "product producttype instrumenttype tradetype dealtype swaptype type instrument produkt"),
    "underlying": Role("text", "underlying underlier underlyer ticker symbol index und undl ul asset basiswert"),
    "side": Role("text", "side bs buysell direction dir longshort ls buyorsell boughtsold position"),
    "option_type": Role("text", "optiontype cp callput putcall pc"),
    "trade_date": Role("date", "tradedate dealdate traded tradedon tradedt dealt"),
    "start_date": Role(
        "date", "observationstart observationstartdate obsstart obsstartdate firstfixing startdate start effectivedate"
    ),
    "maturity": Role(
        "date",
        "enddate observationend observationenddate obsend obsenddate finalvaluationdate finalvaluation finalfixing "
        "lastfixing maturity maturitydate matdate mat end expiry expirydate expiration expirationdate expires matures "
        "terminationdate falligkeit echeance tenor",
    ),
    "expiry": Role("date", "expiry expirydate expiration expirationdate"),  # Where swaps' ends have another column
    "straddle_expiry": Role("date", "straddleexpiry straddlematurity straddleend"),
    "strike": Role(
        "number", "strike volstrike volatilitystrike strikevol strikeprice strikelevel k variancestrike varstrike"
    ),
    "price": Role("number", "tradeprice tradedprice dealprice price"),
    "vega_notional": Role("number", "veganotional vegaamount vegaamt notionalvega veganot vegantl"),
    "variance_notional": Role(
        "number", "variancenotional varnotional varianceamount varamount varamt varianceunits varunits"
    ),
    "quantity": Role("number", "quantity qty contracts lots numberofoptions"),
    "size": Role("number", "size notional notionalamount nominal units"),
    "vega": Role("number", "vega"),  # Either the notional or the greek
    "multiplier": Role("number", "multiplier contractsize"),
    "cap": Role("number", "cap capmultiple capfactor caplevel volcap variancecap"),
    "lower": Role("number", "lower lowerbarrier lowbarrier"),
    "upper": Role("number", "upper upperbarrier highbarrier"),
    "barrier": Role("number", "barrier barrierlevel kolevel kobarrier knockoutlevel knockoutbarrier"),
    "expected_n": Role(
        "number", "expectedn expn nexp nexpected expecteddays expectedobservations expectedobs expectedreturns"
    ),
    "realized_vol": Role(
        "number",
        "realizedvol realisedvol realizedvolatility realisedvolatility realisedtodate realizedtodate realised realized",
    ),
}
_NAMES = {name for role in _ROLES.values() for name in role.names.split()}
_AMOUNTS = ("value", "vega_notional", "variance_notional", "quantity", "size", "vega")
_AMOUNT_NAMES = {name for role in _AMOUNTS for name in _ROLES[role].names.split()}
_SCALE = re.compile(rf"(?:in)?({SCALES})")
_LONGEST_SCALE = len("inthousands")
_MARK_TO_MARKET = re.compile(r"m\W?(?:2|to?)\W?m", re.IGNORECASE)  # Its M is no million.

_WHOSE = "your|client|customer|counterparty|cpty|cp|external|ext"
_REFERENCE = re.compile(
    r"\w*ref(erence|erenz)?(no|nr|num|number|id)?"
    r"|\w*(trade|deal|contract|ticket|confirm|confirmation|transaction|txn|swap|position)(id|no|nr|num|number)"
    r"|(our|your|their|bank|dealer|internal|external|ext)?id|deal|trade|ticket|uti|usi"
)
_A_DAY = rf"(asof|asat|at|on|cob)?(\d{{0,2}}({'|'.join(MONTHS)})\d{{0,6}}|\d{{6,8}})"
_QUALIFIERS = re.compile(
    rf"^({_WHOSE}|our|bank|dealer|{CURRENCIES})s?|((in)?({CURRENCIES})|{_A_DAY}|vol(pts|points)?|pts|x|mid"
    r"|(to|for)(you|us|client|counterparty|cpty)|(in|from)?(y?our|clients?|banks?)(favou?r|side|view|perspective))$"
)


def _plain(name: str) -> str:
    """The name without whose it is, its currency or its day: `MTM to you (USD)` is `mtm`."""
    while name not in _NAMES and (shorter := _QUALIFIERS.sub("", name, count=1)) != name:
        name = shorter
    return name


def _name_and_scale(name: str) -> tuple[str, str]:
    """The plain name, and any scale that ends an amount's: `MTM (USD k)` is `mtm` and `k`."""
    name = _plain(name)
    if name not in _NAMES:
        for end in range(max(len(name) - _LONGEST_SCALE, 1), len(name)):
            if (scale := _SCALE.fullmatch(name[end:])) and (amount := _plain(name[:end])) in _AMOUNT_NAMES:
                return amount, scale[1]
    return name, ""


def scale_in(header: str) -> str:
    """The suffix that a header such as `MTM ($k)` or `NPVmm` gives each of its cells, if any."""
    _, run_together = _name_and_scale(squeeze(header))
    return scale_named(run_together or _MARK_TO_MARKET.sub("", header))


def _rename(names: Row) -> Row:
    renamed = [_name_and_scale(name)[0] for name in names]
    references = [place for place, name in enumerate(names) if _REFERENCE.fullmatch(name)]
    references.sort(key=lambda place: bool(re.match(_WHOSE, names[place])))  # The writer's own comes first.
    for order, place in enumerate(references):
        renamed[place] = ("reference", "otherreference", "")[min(order, 2)]
    return renamed


LAYOUT = Layout(_ROLES, rename=_rename, banners=False)
