"""Equity variance swaps, volatility swaps and variance options from FpML 5."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace

from volrisk.errors import InputError
from volrisk.readers.trades.fpml_dates import Dates
from volrisk.readers.trades.fpml_legs import final_fixing, one_currency, read_leg
from volrisk.readers.trades.xml_document import Node, Refusal
from volrisk.readers.trades.xml_terms import Terms, XmlTrade, plain

# Other messages that hold a trade withdraw it, dispute it or refuse it.
_MESSAGES = (
    "dataDocument",
    "requestConfirmation",
    "confirmationAgreed",
    "executionNotification",
    "executionAdvice",
    "nonpublicExecutionReport",
)
_SWAPS = ("varianceSwap", "varianceSwapTransactionSupplement", "volatilitySwap", "volatilitySwapTransactionSupplement")
_OPTION = "varianceOptionTransactionSupplement"
_ROUTING = ("header", "validation", "correlationId", "parentCorrelationId", "sequenceNumber", "onBehalfOf")
_LEGAL = ("documentation", "governingLaw", "calculationAgent", "calculationAgentBusinessCenter", "collateral")
_ROLES = ("brokerPartyReference", "determiningParty", "hedgingParty")
_LABELS = ("primaryAssetClass", "secondaryAssetClass", "productType", "productId", "assetClass")
_FALLBACKS = (
    "extraordinaryEvents",
    "multipleExchangeIndexAnnexFallback",
    "componentSecurityIndexAnnexFallback",
    "localJurisdiction",
    "relevantJurisdiction",
)


def read_fpml(
    root: Node, party: str | None, book: str, symbols: Mapping[str, str], decimal_strikes: str | None
) -> list[XmlTrade]:
    """The message's trades, as `party` sees them. Those that cannot be honoured leave a refusal in the document."""
    if root.name not in _MESSAGES:
        raise Refusal(
            root,
            "unsupported_message",
            "does not state a new trade. These messages do: {messages}.",
            messages=", ".join(_MESSAGES),
        )
    root.set_aside(*_ROUTING, "account", "originatingEvent")
    if root.is_true("isCorrection"):
        root.warn("correction", "corrects an earlier message. If that was booked, cancel or amend the trade it made.")
    us = _our_party(root, party)
    trades = []
    for trade in root.find_all("trade"):
        with root.document.reading(trade):
            trades += _trade(trade, us, book, symbols, decimal_strikes)
    return trades


def _names(party: Node) -> list[str]:
    """The most readable comes first."""
    stated = [node.text for name in ("partyName", "partyId") for node in party.find_all(name)]
    return list(dict.fromkeys(filter(None, [*stated, party.attributes.get("id")])))


def _our_party(root: Node, wanted: str | None) -> Node:
    parties = root.find_all("party")
    if not parties:
        raise Refusal(root, "missing_element", "names no <party>, so neither side can be ours. Add both parties.")
    for party in parties:
        party.set_aside(*({child.name for child in party.children} - {"partyName", "partyId"}))
    key = " ".join((wanted or "").split()).casefold()
    matches = [party for party in parties if key in map(str.casefold, _names(party))]
    if len(matches) == 1:
        return matches[0]
    fault = f"{wanted!r} names {'several' if matches else 'none'} of the parties. " if wanted else ""
    listed = "; ".join(" or ".join(map(repr, _names(party))) for party in parties)
    raise InputError.of(
        "party_needed",
        "{fault}Say which side is ours with {option.party}. The document's parties are: {parties}.",
        fault=fault,
        parties=listed,
    )


@dataclass(frozen=True)
class _Deal:
    """What the parts of one <trade> share."""

    us: Node
    traded: dt.date
    symbols: Mapping[str, str]
    decimal_strikes: str | None

    def swap(self, swap: Node) -> list[XmlTrade]:
        """A trade for each leg. The payer of a leg pays realised variance less the strike, so is short."""
        legs = _legs(swap)
        trades = []
        for leg in legs:
            with swap.document.reading(leg):
                trade = read_leg(leg, legs[0], self.traded, Dates({}), self.symbols, self.decimal_strikes)
                trade.terms.update(self._sides(leg.need("receiverPartyReference"), leg.need("payerPartyReference")))
                trades.append(trade)
        return trades

    def option(self, option: Node) -> XmlTrade:
        """An option on one variance leg."""
        _check_option(option)
        leg = _option_leg(option)
        exercise = option.need("equityExercise")
        expiry = _expiry(exercise)
        valuation = exercise.find("equityValuation")
        dates = Dates({valuation: expiry} if valuation and not valuation.find("valuationDate") else {})
        swap = read_leg(leg, leg, self.traded, dates, self.symbols, self.decimal_strikes)
        if swap.terms["product"] != "variance_swap":
            raise Refusal(
                leg, "unsupported_product", "has <boundedVariance>, but an option on a corridor cannot be booked."
            )
        terms = swap.terms | {"product": "variance_option"}
        if valuation and (fixing := final_fixing(valuation)) and fixing != terms["final_fixing"]:
            raise Refusal(
                valuation,
                "conflicting_elements",
                "and the leg's <valuation> name different final levels. Correct one of them.",
            )
        _settle(terms, exercise, leg, expiry, dates)

        buyer, seller = option.need("buyerPartyReference"), option.need("sellerPartyReference")
        terms |= self._sides(buyer, seller)
        terms["option_type"] = option.need("optionType").choice(["Call", "Put"]).lower()
        currencies = [exercise.find("settlementCurrency")]
        if premium := option.find("equityPremium"):
            terms |= _premium(premium, buyer, seller, dates)
            currencies.append(premium.need("paymentAmount").need("currency"))
        return XmlTrade(terms, one_currency(currencies, swap.currency))

    def _sides(self, long: Node, short: Node) -> Terms:
        parties = [long.target(), short.target()]
        if parties[0] is parties[1] or any(party.name != "party" for party in parties):
            raise Refusal(
                short, "bad_reference", "and <{other}> must refer to two different <party> elements.", other=long.name
            )
        if self.us not in parties:
            names = " and ".join(repr(_names(party)[0]) for party in parties)
            raise Refusal(
                long,
                "not_our_trade",
                "and <{other}> name {parties}. Give one of those as {option.party}.",
                other=short.name,
                parties=names,
            )
        long_party, short_party = parties
        if self.us is long_party:
            return {"side": "long", "counterparty": _names(short_party)[0]}
        return {"side": "short", "counterparty": _names(long_party)[0]}


def _trade(trade: Node, us: Node, book: str, symbols: Mapping[str, str], decimal_strikes: str | None) -> list[XmlTrade]:
    trade.set_aside(*_LEGAL, *_ROLES)
    header = trade.need("tradeHeader")
    header.set_aside("partyTradeInformation", "tradeSummary", "clearedDate")
    trade_id = _trade_id(header, us)
    deal = _Deal(us, header.need("tradeDate").date(), symbols, decimal_strikes)
    other = next((child for child in trade.children if not child.read), None)
    if other and not trade.find_all(*_SWAPS, _OPTION):
        raise Refusal(
            other,
            "unsupported_product",
            "is not a product that can be booked. These are: {products}.",
            products=", ".join([*_SWAPS, _OPTION]),
        )
    product = trade.need(*_SWAPS, _OPTION)
    parts = [deal.option(product)] if product.name == _OPTION else deal.swap(product)
    for number, part in enumerate(parts, 1):
        suffix = f"-{number}" if len(parts) > 1 else ""
        part.terms.update(trade_id=trade_id + suffix, book=book, trade_date=deal.traded)
    if len(parts) == 1:
        return parts
    if len({part.terms["side"] for part in parts}) == 1 and len({part.terms["underlying"] for part in parts}) > 1:
        product.warn(
            "legs_on_one_side",
            "has the same payer on every leg, so all are booked {side}. In a dispersion trade the index is on the "
            "other side from its members: check the confirmation.",
            side=parts[0].terms["side"],
        )
    return [replace(part, strategy=trade_id) for part in parts]


def _trade_id(header: Node, us: Node) -> str:
    """Our own id for the trade, or else the first."""
    ours = []
    others = []
    for identifier in header.find_all("partyTradeIdentifier"):
        ids = [node.word() for node in identifier.walk() if node.name == "tradeId"]
        if (owner := identifier.find("partyReference")) and owner.target() is us:
            ours += ids
        others += ids
    header.set_aside("partyTradeIdentifier")
    if not others:
        raise Refusal(header, "missing_trade_id", "has no <tradeId>. Add one in a <partyTradeIdentifier>.")
    return (ours or others)[0]


def _legs(swap: Node) -> list[Node]:
    swap.set_aside(*_LABELS, *_FALLBACKS)
    name = "varianceLeg" if swap.name.startswith("variance") else "volatilityLeg"
    return swap.find_all(name) or [swap.need(name)]


def _check_option(option: Node) -> None:
    """Refuse an option that is not settled in cash, or whose size is not all in its leg."""
    option.set_aside(*_LABELS, "buyerAccountReference", "sellerAccountReference")
    option.set_aside("exchangeLookAlike", "methodOfAdjustment")
    if (clearing := option.find("clearingInstructions")) and clearing.is_true("clearedPhysicalSettlement"):
        raise Refusal(
            clearing, "unsupported_value", "delivers a cleared swap on exercise. Only cash settlement can be booked."
        )
    option.set_aside("clearingInstructions")
    for size in option.find_all("optionEntitlement", "multiplier"):
        if size.number() != 1:
            raise Refusal(
                size,
                "unsupported_value",
                "is {text}. Make it 1, and put the whole size in <varianceAmount>.",
                text=size.text,
            )


def _option_leg(option: Node) -> Node:
    leg, *others = _legs(option.need("varianceSwapTransactionSupplement"))
    if others:
        raise Refusal(others[0], "unsupported_product", "is a second leg, but only an option on one leg can be booked.")
    leg.find_all("payerPartyReference", "receiverPartyReference")
    leg.note(
        "leg_direction_not_used",
        "of an option gives no direction: a call pays its buyer when variance ends above the strike.",
    )
    return leg


def _expiry(exercise: Node) -> Node:
    european = exercise.need("equityEuropeanExercise")
    european.set_aside("equityExpirationTimeType", "equityExpirationTime")
    if method := exercise.find("settlementType"):
        method.choice(["Cash"])
    if (automatic := exercise.find("automaticExercise")) and not automatic.flag():
        automatic.note(
            "exercise_assumed", "is false, but the option is valued and settled as if exercised whenever it pays."
        )
    return european.need("expirationDate")


def _settle(terms: Terms, exercise: Node, leg: Node, expiry: Node, dates: Dates) -> None:
    """Sets the option's payment. It may expire after its variance is known, but not before."""
    end = dates.of(leg.need("valuation"))
    expires = dates.of(expiry)
    if (valuation := exercise.find("equityValuation")) and dates.of(valuation) not in (end, expires):
        raise Refusal(
            valuation, "conflicting_elements", "is on neither the expiry nor the leg's valuation date. Correct it."
        )
    if settlement := exercise.find("settlementDate"):
        payment = dates.payment(settlement, end)
        if leg.find("settlementDate") and not payment.items() <= terms.items():
            raise Refusal(
                settlement, "conflicting_elements", "differs between the option and its leg. Keep one of them."
            )
        terms |= payment
    if expires != end:
        paid = terms.get("payment_date")
        if expires < end or not isinstance(paid, dt.date) or paid < expires:
            raise Refusal(
                expiry,
                "dates_out_of_order",
                "is {expiry}, but the variance is fixed on {end}. Make them the same day, or give a "
                "<settlementDate> that follows a later expiry.",
                expiry=expires,
                end=end,
            )
        expiry.warn(
            "late_expiry",
            "is {expiry}, but the variance is fixed on {end}. The option is booked as written, ending "
            "then and paid on {paid}. Check that this is what was agreed.",
            expiry=expires,
            end=end,
            paid=paid,
        )


def _premium(premium: Node, buyer: Node, seller: Node, dates: Dates) -> Terms:
    for name, party in (("payerPartyReference", buyer), ("receiverPartyReference", seller)):
        if premium.need(name).target() is not party.target():
            raise Refusal(
                premium, "conflicting_elements", "must be paid by the buyer to the seller. Correct its parties."
            )
    premium.set_aside("payerAccountReference", "receiverAccountReference", "premiumType")
    premium.set_aside("pricePerOption", "percentageOfNotional")  # They restate the amount.
    terms: Terms = {"premium": plain(premium.need("paymentAmount").need("amount").number())}
    if paid := premium.find("paymentDate"):
        terms["premium_date"] = dates.of(paid)
    return terms
