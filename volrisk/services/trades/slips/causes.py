"""The slips that would explain a price, each as a sentence that says how to mend it."""

import math

from volrisk.market.reference import ReferenceData
from volrisk.notices import Notice
from volrisk.products.base import LevelUnit, Product, WithPremium
from volrisk.products.options import Listable
from volrisk.services.trades.slips.deal import Worth, is_near, tick

CHECK_IT = Notice("unexplained", "Check it.")

_CLOSE = 1.3  # The factor within which a corrected level must come
_LOOSELY = 3.0  # The same for a premium, which a day can move a long way
_LEAST_TELLING = 20  # No day moves a premium by such a factor, and by just the one that a slip would.
_MIRRORED = 1.5
# A fee that is nearer to the value than either of these is inside the spread, whatever its sign.
_LEAST_VOL_POINTS = 0.4
_LEAST_OF_RANGE = 0.04


def level_cause(level: float, fair: float, unit: LevelUnit) -> Notice:
    """Why a strike or a future's price may be so far from its fair level."""
    if unit == "vol" and level > 0 and is_near(math.sqrt(level), fair, _CLOSE):
        template = "It looks like variance points: in vol points it is {corrected:.2f}."
        return Notice("variance_points", template, corrected=math.sqrt(level))
    if unit == "variance" and is_near(level, math.sqrt(max(fair, 0.0)), _CLOSE):
        template = "It looks like vol points: squared, it is {corrected:.2f}."
        return Notice("vol_points", template, corrected=level**2)
    return _decimal_point(level, fair) or CHECK_IT


def premium_cause(option: WithPremium, price: float, worth: Worth, reference: ReferenceData) -> Notice | None:
    """Why a premium is suspect, or None if it is not. `price` is the total, with the sign of the value.

    The range of a short-dated option reaches down to nothing, so a slip of units is looked for inside it too.
    """
    units = float(option.units)
    is_outside = not worth.allows(price)
    if not is_outside and abs(worth.value) < 2 * tick(option) * units:
        return None

    def explains(factor: float) -> bool:
        if max(factor, 1 / factor) >= _LEAST_TELLING:
            return is_near(price * factor, worth.value, _LOOSELY)
        return is_outside and is_near(price * factor, worth.value, _CLOSE)

    root, listed = _listed_size(option, reference)
    if option.unit_premium is None and explains(units):
        cause = Notice("unit_price_as_total", "It looks like the price of one: give that as unit_premium.")
        return cause.followed_by(_contracts(root, listed)) if listed else cause
    if option.unit_premium is not None and explains(1 / units):
        return Notice("total_as_unit_price", "Its unit_premium looks like the total: give that as premium.")
    if listed and explains(1 / listed):
        return _contracts(root, listed)
    multiplier = float(getattr(option, "multiplier", 1))
    if multiplier > 1 and explains(multiplier):
        return Notice("multiplier_left_out", "It seems to leave out the multiplier of {times:,g}.", times=multiplier)
    return (_decimal_point(price, worth.value) or CHECK_IT) if is_outside else None


def fee_cause(product: Product, fee: float, worth: Worth, share: float, fraction: float) -> Notice | None:
    """Why a termination's fee is suspect, or None if it is not.

    The piece is a `share` of the agreed size, and a `fraction` of what was left.
    A day can move a swap by more than its whole value, so a wrong sign is looked for inside the range too.
    """
    is_outside = not worth.allows(fee)
    spread = max(_LEAST_VOL_POINTS * abs(worth.vega), _LEAST_OF_RANGE * (worth.high - worth.low), 1)
    if abs(fee - worth.value) > spread and is_near(-fee, worth.value, _LOOSELY if is_outside else _MIRRORED):
        return Notice("wrong_sign", "Its sign looks wrong: {option.fee} is what we receive, and negative if we pay.")
    if not is_outside:
        return None
    if fraction < 1 and is_near(fee * fraction, worth.value, _CLOSE):
        return Notice("fee_for_the_whole", "It looks like the fee for all that is left, and not for this piece.")
    if isinstance(product, WithPremium) and is_near(fee * share * float(product.units), worth.value, _CLOSE):
        return Notice("unit_price_as_total", "It looks like the price of one: {option.fee} is the total.")
    return _decimal_point(fee, worth.value) or CHECK_IT


def _decimal_point(given: float, fair: float) -> Notice | None:
    for power in (1, -1, 2, -2, 3, -3):
        if is_near(given, fair * 10.0**power, _CLOSE):
            how = "large" if power > 0 else "small"
            return Notice("decimal_point", "It is about {times:,} times too {how}.", times=10 ** abs(power), how=how)
    return None


def _listed_size(option: Product, reference: ReferenceData) -> tuple[str, float]:
    """The listed contract and its multiplier, for an option that has a multiplier of 1 and could be in one."""
    if isinstance(option, Listable) and option.multiplier == 1:
        for contract in reference.contracts_on(option.underlying, option.product):
            if contract.multiplier > 1:
                return contract.root, float(contract.multiplier)
    return "", 0.0


def _contracts(root: str, multiplier: float) -> Notice:
    template = "Its multiplier is 1: if quantity counts listed contracts of {times:,g}, give contract, such as {root}."
    return Notice("contracts_as_units", template, times=multiplier, root=root)
