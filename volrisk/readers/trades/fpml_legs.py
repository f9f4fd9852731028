"""One variance or volatility leg of an FpML swap: its underlying, dates, fixings and currency."""

import datetime as dt
from collections.abc import Mapping, Sequence

from volrisk.readers.trades.fpml_amounts import dividend_terms, variance_terms, volatility_terms
from volrisk.readers.trades.fpml_dates import Dates
from volrisk.readers.trades.xml_document import Node, Refusal
from volrisk.readers.trades.xml_terms import Terms, XmlTrade, symbol_for


def read_leg(
    leg: Node, lead: Node, traded: dt.date, dates: Dates, symbols: Mapping[str, str], decimal_strikes: str | None
) -> XmlTrade:
    """One leg as a trade, without its id, book or sides.

    A dispersion trade states its dates once, on the `lead` leg, and leaves the others' valuation empty.
    """
    leg.set_aside("legIdentifier", "payerAccountReference", "receiverAccountReference")
    amount = leg.need("amount")
    is_variance = leg.name == "varianceLeg"
    calculation = amount.need("variance" if is_variance else "volatility")
    if decimal_strikes and not is_variance:
        raise Refusal(leg, "unsupported_value", "is not a variance leg. Leave out {option.decimal_strikes}.")
    terms = variance_terms(calculation, decimal_strikes) if is_variance else volatility_terms(calculation)
    terms |= dividend_terms(amount)
    legs = [leg]
    if leg is not lead and not leg.need("valuation").children:
        leg.note(
            "dates_from_first_leg",
            "with an empty <valuation> takes the first leg's, and its start and payment if it has none.",
        )
        legs.append(lead)

    valuation = legs[-1].need("valuation")
    end = dates.of(valuation.need("valuationDate"))
    starts = [_start(dated_leg, dates) for dated_leg in legs]
    asset = _asset(leg.need("underlyer"))
    terms |= {
        "underlying": symbol_for([identifier.word() for identifier in asset.find_all("instrumentId")], symbols),
        "start_date": next(filter(None, starts), traded),
        "end_date": end,
        "final_fixing": final_fixing(valuation) or "close",
    }
    if contract := calculation.find("exchangeTradedContractNearest"):
        _check_contract(calculation, contract, terms, dates)
    if settlement := next(filter(None, (dated_leg.find("settlementDate") for dated_leg in legs)), None):
        terms |= dates.payment(settlement, end)
    _check_ending(leg, end, dates)

    currencies = [dated_leg.find("settlementCurrency") for dated_leg in legs] + [asset.find("currency")]
    if is_variance:
        currencies.append(calculation.need("varianceAmount").need("currency"))
    return XmlTrade(terms, one_currency(currencies))


def final_fixing(valuation: Node) -> str | None:
    """Which fixing ends the trade, `close` or `soq`, if the valuation says.

    A listed contract's official settlement price is stored as the day's `soq`.
    """
    if any(election.flag() for election in valuation.find_all("futuresPriceValuation", "optionsPriceValuation")):
        valuation.set_aside("valuationTimeType", "fPVFinalPriceElectionFallback")
        return "soq"
    time = valuation.find("valuationTimeType")
    return {"Close": "close", "OSP": "soq"}[time.choice(["Close", "OSP"])] if time else None


def one_currency(stated: Sequence[Node | None], currency: str | None = None) -> str | None:
    """The currency on which `currency` and every stated element agree."""
    for node in filter(None, stated):
        currency = currency or node.word().upper()
        if node.text.upper() != currency:
            raise Refusal(
                node,
                "mixed_currencies",
                "is {text!r}, but the trade pays {currency}. A trade can have only one currency.",
                text=node.text,
                currency=currency,
            )
    return currency


def _start(leg: Node, dates: Dates) -> dt.date | None:
    if start := leg.need("amount").find("observationStartDate"):
        leg.set_aside("effectiveDate")
    else:
        start = leg.find("effectiveDate")
    return dates.of(start) if start else None


def _asset(underlyer: Node) -> Node:
    asset = underlyer.need("singleUnderlyer").need("index", "equity", "exchangeTradedFund")
    if not asset.find_all("instrumentId"):
        raise Refusal(asset, "missing_element", "needs <instrumentId>. Add it.")
    asset.set_aside("description", "exchangeId", "relatedExchangeId", "optionsExchangeId", "clearanceSystem")
    return asset


def _check_ending(leg: Node, end: dt.date, dates: Dates) -> None:
    """Refuse a leg that terminates before it is valued, or is not settled in cash."""
    if termination := leg.find("terminationDate"):
        if dates.of(termination) < end:
            raise Refusal(
                termination, "dates_out_of_order", "is before the valuation date {end}. Correct one of them.", end=end
            )
        leg.set_aside("terminationDate")
    if method := leg.find("settlementType"):
        method.choice(["Cash"])


def _check_contract(calculation: Node, contract: Node, terms: Terms, dates: Dates) -> None:
    expiry = contract.find("expirationDate")
    if terms["final_fixing"] == "soq" and expiry and (day := dates.of(expiry)) != terms["end_date"]:
        contract.warn(
            "contract_expiry_differs",
            "expires on {expiry}, not on the valuation date {end}. Store its official "
            "settlement price for the valuation date as that day's soq, or amend end_date if the swap "
            "runs to the expiry.",
            expiry=day,
            end=terms["end_date"],
        )
    calculation.set_aside(contract.name)
