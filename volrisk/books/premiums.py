"""An option's total premium, from its price for one unit."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from volrisk.notices import Notice
from volrisk.products.base import Product, TermsError, WithPremium

_LARGEST = 10**15
_ROUNDING = Decimal("0.5")  # A total may have been rounded to whole money.


def premium_terms(product: Product) -> dict[str, Any]:
    """The `premium` that a `unit_premium` comes to. `product` has its multiplier fixed.

    Both may be given, as in a list of trades that was exported, but they must then agree.
    """
    if not isinstance(product, WithPremium) or product.unit_premium is None:
        return {}
    total = _plain(product.unit_premium * product.units)
    about = {"price": product.unit_premium, "units": _plain(product.units), "total": total}
    if total >= _LARGEST:
        template = "{price:,f} on each of {units:,f} units is too large a premium. Give the price of one unit."
        raise TermsError([("unit_premium", Notice("premium_too_large", template, **about))])
    if product.premium is None:
        return {"premium": total}
    if abs(product.premium - total) > _ROUNDING:
        template = "{price:,f} on each of {units:,f} units is {total:,f}, but premium is {given:,f}. Give one of them."
        raise TermsError([("unit_premium", Notice("premiums_disagree", template, given=product.premium, **about))])
    return {}


def with_total_premium(product: Product) -> Product:
    """The option, with its premium worked out afresh from its `unit_premium`."""
    return product.with_terms(premium_terms(product.with_terms({"premium": None})))


def superseded_premium(given: Mapping[str, Any], amendment: Mapping[str, Any]) -> dict[str, None]:
    """The way of stating the premium that an amendment drops. A price stands unless a new total is given."""
    if amendment.get("premium") is not None:
        return {"unit_premium": None}
    if {**given, **amendment}.get("unit_premium") is None:
        return {}
    moves_the_total = {"unit_premium", "quantity", "multiplier", "contract", "vega_notional", "variance_notional"}
    return {"premium": None} if moves_the_total & amendment.keys() else {}


def _plain(number: Decimal) -> Decimal:
    """Without trailing zeros or an exponent."""
    return Decimal(f"{number.normalize():f}")
