"""One term of many trades, validated and written out by the product's own definition of it."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Any

from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_json

from volrisk.products.base import Product
from volrisk.products.catalog import choices, tidy_choice


def has_separate_terms(kind: type[Product]) -> bool:
    """Whether its terms' types, with `contradictions`, are all that pydantic goes by to read and write it."""
    hooks = kind.__pydantic_decorators__
    on_terms = hooks.validators or hooks.field_validators or hooks.field_serializers
    on_the_whole = hooks.root_validators or hooks.model_serializers or hooks.computed_fields
    is_as_any = hooks.model_validators.keys() == Product.__pydantic_decorators__.model_validators.keys()
    return is_as_any and kind.model_config == Product.model_config and not (on_terms or on_the_whole)


def list_validator(kind: type[Product], term: str) -> Callable[[Sequence[Any]], list[Any]]:
    """What reads many cells of a term, and raises a ValidationError if it refuses any."""
    field: Any = kind.model_fields[term]
    return _adapter(field.annotation, *field.metadata).validate_python


def validated(kind: type[Product], term: str, cells: Sequence[Any]) -> list[Any]:
    """What `make_product` would make of each cell, with None for any that it would refuse."""
    validate = list_validator(kind, term)
    if term in choices():
        cells = list(map(tidy_choice, cells))
    try:
        return validate(cells)
    except ValidationError as error:
        refused = {detail["loc"][0] for detail in error.errors(include_url=False, include_context=False)}
    sound = iter(validate([cell for place, cell in enumerate(cells) if place not in refused]))
    return [None if place in refused else next(sound) for place in range(len(cells))]


def json_values(values: Sequence[Any]) -> list[str]:
    """Each value as `Product.as_json` writes it."""
    # One call is much quicker than many, and no line break in a value is left unescaped.
    return to_json(values, indent=1).decode()[3:-2].split(",\n ") if values else []


@cache
def _adapter(annotation: Any, *constraints: Any) -> TypeAdapter[list[Any]]:
    item = Annotated[(annotation, *constraints)] if constraints else annotation
    return TypeAdapter(list[item])  # type: ignore[valid-type]
