"""A form's fields, made from a product's class, so that a new product needs no page of its own."""

from typing import NamedTuple

from pydantic.fields import FieldInfo

from volrisk.products.base import LABELS, Product
from volrisk.products.catalog import term_kinds
from volrisk.products.glossary import choices_of

# Of the terms that may be left out, those that traders often give. The rest are behind "More terms".
_USUAL = (
    *("start_date", "expiry", "contract_month", "strike", "spread", "vega_notional", "cap", "lower", "upper"),
    *("conditional", "period", "unit_premium", "premium", "contract", "max_expiry"),
)
_LEADING = ("side", "underlying", "option_type", "start_date", "end_date", "expiry", "straddle_expiry")
_WHOSE = ("trade_id", "trade_date", "book", "counterparty", *LABELS)


class TermField(NamedTuple):
    """`choices` begin with a blank. `hint` gives the default, or the words that the field takes."""

    name: str
    choices: list[str] | None
    hint: str | None


class TermFields(NamedTuple):
    """A product's terms: those of the `deal`, those that say `whose` it is, and the `others`."""

    deal: list[TermField]
    whose: list[TermField]
    others: list[TermField]

    @property
    def names(self) -> list[str]:
        """Every term."""
        return [field.name for group in self for field in group]


def term_fields(product: type[Product]) -> TermFields:
    """A field for each term that can be chosen."""
    declared = {name: product.model_fields[name] for name in product.offered_terms()}
    usual = [name for name, field in declared.items() if name not in _WHOSE and (field.is_required() or name in _USUAL)]
    usual.sort(key=lambda name: _LEADING.index(name) if name in _LEADING else len(_LEADING))
    others = [name for name in declared if name not in _WHOSE and name not in usual]
    return TermFields(*([_field(name, declared[name]) for name in group] for group in (usual, _WHOSE, others)))


def _field(name: str, declared: FieldInfo) -> TermField:
    choices = list(choices_of(declared.annotation))
    default = None if declared.is_required() else declared.default
    hint = None
    if default is not None:
        hint = f"By default, {str(default).lower().replace('_', ' ')}"
    elif term_kinds()[name] == "date" and name in _LEADING and name != "start_date":
        hint = "2026-06-18, Jun26 or 1Y"
    return TermField(name, ["", *choices] if choices else None, hint)
