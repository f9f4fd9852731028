"""Every product by name, and the way from a user's terms to one of them."""

import datetime as dt
from collections.abc import Mapping
from decimal import Decimal
from functools import cache
from typing import Any, Literal, get_args, get_origin

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from volrisk.errors import nearest_first
from volrisk.notices import Notice
from volrisk.products import registered
from volrisk.products.base import Fault, Product, TermsError

TermKind = Literal["text", "date", "number"]

PRODUCTS: dict[str, type[Product]] = {
    product.product_name(): product
    for product in vars(registered).values()
    if isinstance(product, type) and issubclass(product, Product)
}

_MOST_FAULTS = 100  # For one trade. No product has half as many terms.
_PATTERNS = {
    "period": "write whole months or years, such as 1M, 3M or 1Y.",
    "contract_month": "write the year and month, such as 2025-03.",
}


@cache
def _leaves(annotation: Any) -> list[Any]:
    return [get_origin(annotation) or annotation, *(leaf for part in get_args(annotation) for leaf in _leaves(part))]


@cache
def term_types(product: type[Product], term: str) -> list[Any]:
    """Each type that a term's annotation names."""
    annotation: Any = product.model_fields[term].annotation
    return _leaves(annotation)


@cache
def _types() -> dict[str, list[Any]]:
    return {name: term_types(product, name) for product in PRODUCTS.values() for name in product.model_fields}


def _kind(types: list[Any]) -> TermKind:
    if dt.date in types:
        return "date"
    return "number" if Decimal in types or int in types else "text"


def term_kinds() -> dict[str, TermKind]:
    """Every term of any product, and how a cell that holds it is read."""
    return {name: _kind(types) for name, types in _types().items()}


@cache
def choices() -> frozenset[str]:
    """The terms that take one of a few words."""
    return frozenset(name for name, types in _types().items() if Literal in types)


@cache
def validator(product: str) -> Any:
    """pydantic's own validator, without the wrappers that would double its time on a large book."""
    PRODUCTS[product].model_rebuild()
    return PRODUCTS[product].__pydantic_validator__


def read_product(name: str, terms: str | bytes) -> Product:
    """A product from its stored name and terms."""
    return validator(name).validate_json(terms)  # type: ignore[no-any-return]


def make_product(terms: Mapping[str, Any]) -> Product:
    """The product of these terms, or a TermsError with every fault. Choices such as `side` may be in any case."""
    try:
        return validator(terms["product"]).validate_python(terms)  # type: ignore[no-any-return]
    except (KeyError, TypeError, ValidationError):
        terms = {name: tidy_choice(value) if name in choices() else value for name, value in terms.items()}
    name = terms.get("product", "")
    if name not in PRODUCTS:
        what = f"{name!r} is not a product" if name else "it is missing"
        why = Notice("unknown_product", "{what}. Use one of: {valid}.", what=what, valid=nearest_first(name, PRODUCTS))
        raise TermsError([("product", why)])
    try:
        return PRODUCTS[name].model_validate(terms)
    except ValidationError as error:
        raise TermsError(
            [fault for detail in error.errors()[:_MOST_FAULTS] for fault in _faults(name, detail)]
        ) from None


def tidy_choice(choice: object) -> str:
    """A choice as it is stored: `Variance Swap` is `variance_swap`."""
    return "_".join(str(choice).lower().replace("-", " ").split())


def _faults(product: str, error: ErrorDetails) -> list[Fault]:
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, TermsError):
        return list(cause.faults)
    term = str(error["loc"][0])
    if error["type"] == "missing":
        template = "it is missing, and every {product} needs it. Fill it in."
        return [(term, Notice("missing_term", template, product=product))]
    if error["type"] == "extra_forbidden":
        template = "{product} has no such term. Leave it empty, or use one of: {valid}."
        valid = nearest_first(term, PRODUCTS[product].model_fields)
        return [(term, Notice("unknown_term", template, product=product, valid=valid))]
    return [(term, _why_unusable(term, error))]


def _why_unusable(term: str, error: ErrorDetails) -> str:
    value = error["input"]
    shown = str(value) if isinstance(value, Decimal | dt.date) else repr(value)
    match error["type"]:
        case "greater_than_equal" if error["ctx"]["ge"] == 1:
            return f"{value} is below 1, and the unit is vol points. Write 20 for 20%, not 0.2."
        case "greater_than" if term == "cap":
            return f"{value} must be above 1. A cap is a multiple of the strike, such as 2.5."
        case "greater_than" if term.endswith("notional") or term == "quantity":
            return f"{value} must be above zero. Give the size, and the direction by side or by the legs."
        case "string_pattern_mismatch":
            return f"{shown} cannot be used: {_PATTERNS.get(term, 'remove its control characters.')}"
        case "value_error":
            return str(error["ctx"]["error"])
        case _:
            return f"{shown} cannot be used. {error['msg'].replace('Input should be', 'Make it')}."
