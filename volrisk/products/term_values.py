"""One term of many trades, validated and written out by the product's own definition of it."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import PlainSerializer, TypeAdapter, ValidationError, WrapSerializer
from pydantic_core import to_json

from volrisk.products.base import Product
from volrisk.products.catalog import choices, term_types, tidy_choice

_PLAIN_SETTINGS = frozenset({"frozen", "extra", "defer_build"})  # They change how no value is read or written.


@cache
def has_separate_terms(kind: type[Product]) -> bool:
    """Whether its terms' types, with `contradictions`, are all that pydantic goes by to read and write it."""
    hooks = kind.__pydantic_decorators__
    on_terms = hooks.validators or hooks.field_validators or hooks.field_serializers
    on_the_whole = hooks.root_validators or hooks.model_serializers or hooks.computed_fields
    on_creation = kind.__pydantic_custom_init__ or kind.__pydantic_post_init__
    return (
        not (on_terms or on_the_whole or on_creation)
        and [hook.func.__qualname__ for hook in hooks.model_validators.values()] == ["Product._consistent"]
        and kind.model_config.keys() <= _PLAIN_SETTINGS
        and all(_is_plain(kind, term) for term in kind.model_fields)
    )


def _is_plain(kind: type[Product], term: str) -> bool:
    """Whether a term goes by its own name, has a fixed default or none, and is written as any value of its type."""
    field = kind.model_fields[term]
    is_renamed = field.validation_alias or field.serialization_alias
    notes = (*field.metadata, *term_types(kind, term))
    has_serializer = any(isinstance(note, PlainSerializer | WrapSerializer) for note in notes)
    return not (is_renamed or has_serializer or field.exclude or field.default_factory or field.validate_default)


def list_validator(kind: type[Product], term: str) -> Callable[[Sequence[Any]], list[Any]]:
    """What reads many cells of a term, and raises a ValidationError if it refuses any."""
    field: Any = kind.model_fields[term]
    return _adapter(field.annotation, *field.metadata).validate_python


def validated(kind: type[Product], term: str, cells: Sequence[Any]) -> list[Any]:
    """What `make_product` would make of each cell, with None for any that it would refuse."""
    validate = list_validator(kind, term)
    if term in choices() and Literal in term_types(kind, term):  # Another product may have free text of this name.
        cells = list(map(tidy_choice, cells))
    try:
        return validate(cells)
    except ValidationError as error:
        refused = {detail["loc"][0] for detail in error.errors(include_url=False, include_context=False)}
    sound = iter(validate([cell for place, cell in enumerate(cells) if place not in refused]))
    return [None if place in refused else next(sound) for place in range(len(cells))]


def json_values(values: Sequence[Any]) -> list[str]:
    """Each value as `Product.as_json` writes it."""
    # One call is much quicker than many. It gives each value a line, unless that is a list or the like.
    lines = to_json(values, indent=1).decode()[3:-2]
    if lines.count("\n") == len(values) - 1:
        return lines.split(",\n ")
    return [to_json(value).decode() for value in values]


@cache
def _adapter(annotation: Any, *constraints: Any) -> TypeAdapter[list[Any]]:
    item = Annotated[(annotation, *constraints)] if constraints else annotation
    return TypeAdapter(list[item])  # type: ignore[valid-type]
