"""A `Desk` method's arguments as the typed parameters of a request.

Only plain values get through. An argument of any other type stops the server from starting, so no route can come to
take a path on the server unnoticed.
"""

import datetime as dt
import inspect
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from decimal import Decimal
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WithJsonSchema,
    create_model,
)

from volrisk.errors import InputError, Problem
from volrisk.notices import Notice
from volrisk.readers.options import ReadOptions
from volrisk.readers.source import Upload

_READ_OPTIONS = [field for field in fields(ReadOptions) if field.compare]
_NOT_FOR_THE_WEB = ("self", "progress", "jobs", "scheduler")  # A visitor chooses no processes, and no other host.
_DAY = Annotated[str, Field(description="YYYY-MM-DD", examples=["2025-06-13"])]
_COUNT = Annotated[int, Field(ge=-(10**9), le=10**9)]  # It must fit a database's integer.
# Such as an amount or "2%". `Desk` reads these from text, and so keeps every digit.
_FIGURE = Annotated[
    str,
    BeforeValidator(lambda given: f"{Decimal(given):f}" if type(given) in (int, Decimal) else given),
    WithJsonSchema({"type": ["string", "number"]}),
]


@dataclass(frozen=True)
class Parameter:
    """`is_spread` marks one such as `*paths`, which takes any number of values."""

    name: str
    annotation: Any
    is_required: bool
    default: Any = None
    is_spread: bool = False

    @property
    def is_flag(self) -> bool:
        """Whether it is on or off."""
        return self.annotation is bool

    @property
    def takes_file(self) -> bool:
        """Whether Python's callers can give it a path. The web's give an upload."""
        return Upload in _choices(self.annotation)


def parameters_of(method: Callable[..., Any]) -> list[Parameter]:
    """The method's arguments, with its `**keywords` and its `ReadOptions` laid out flat."""
    flat: list[Parameter] = []
    for parameter in _declared(method):
        flat += _read_options() if ReadOptions in _choices(parameter.annotation) else [parameter]
    return flat


def is_read_option(parameter: Parameter) -> bool:
    """Whether it says how to read a table."""
    return any(field.name == parameter.name for field in _READ_OPTIONS)


def _declared(method: Callable[..., Any]) -> Iterator[Parameter]:
    hints = get_type_hints(method)
    for name, declared in inspect.signature(method).parameters.items():
        if name in _NOT_FOR_THE_WEB:
            continue
        if declared.kind is declared.VAR_KEYWORD:
            keywords = get_type_hints(get_args(hints[name])[0])
            yield from (Parameter(keyword, hint, is_required=False) for keyword, hint in keywords.items())
        elif declared.kind is declared.VAR_POSITIONAL:
            yield Parameter(name, hints[name], is_required=False, is_spread=True)
        else:
            yield Parameter(name, hints[name], declared.default is declared.empty, declared.default)


def _read_options() -> list[Parameter]:
    hints = get_type_hints(ReadOptions)
    return [
        Parameter(field.name, hints[field.name], False, None if field.default is MISSING else field.default)
        for field in _READ_OPTIONS
    ]


def with_read_options(method: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments as the method takes them, with the options for reading a file put together again."""
    declared = {parameter.name for parameter in _declared(method)}
    options = {name: value for name, value in given.items() if name not in declared}
    arguments = {name: value for name, value in given.items() if name in declared}
    return arguments | {"options": ReadOptions(**options)} if options else arguments


def arguments_in(values: Mapping[str, str], method: Callable[..., Any], names: Collection[str]) -> dict[str, Any]:
    """The method's arguments of these names, from a form's text. A list's items stand between commas."""
    parameters, model = _form_schema(method, frozenset(names))
    texts = ((parameter, values.get(parameter.name, "").strip()) for parameter in parameters)
    given = {parameter.name: _from_text(parameter, text) for parameter, text in texts if text}
    try:
        checked = model.model_validate(given)
    except ValidationError as error:
        problems = [
            Problem(Notice(why["type"], "{why}.", why=why["msg"]), None, str(why["loc"][0])) for why in error.errors()
        ]
        raise InputError(Notice("bad_argument", "Some fields cannot be used."), problems) from None
    return {name: value for name, value in checked if name in given}


@cache
def _form_schema(method: Callable[..., Any], names: frozenset[str]) -> tuple[list[Parameter], type[BaseModel]]:
    parameters = [parameter for parameter in parameters_of(method) if parameter.name in names]
    return parameters, schema("Form", parameters, in_query=True)


def _from_text(parameter: Parameter, text: str) -> str | list[str]:
    return [item.strip() for item in text.split(",")] if _containers(parameter.annotation) else text


def schema(name: str, parameters: Sequence[Parameter], *, in_query: bool, **more: Any) -> type[BaseModel]:
    """It refuses a name that it does not know, for a misspelt filter would give a wrong figure."""
    definitions: dict[str, Any] = {}
    for parameter in parameters:
        kind = _wire_type(parameter.annotation, in_query)
        kind = list[kind] if parameter.is_spread else kind  # type: ignore[valid-type]
        if parameter.is_required:
            definitions[parameter.name] = kind, ...
        else:
            definitions[parameter.name] = kind | None, Field(None, json_schema_extra=_shown_default(parameter))
    # A query is all text, but JSON has types: `true` is no version number.
    config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=not in_query)
    model: type[BaseModel] = create_model(name, __config__=config, **definitions, **more)
    return model


def _shown_default(parameter: Parameter) -> dict[str, Any]:
    return {"default": parameter.default} if isinstance(parameter.default, str | int | float) else {}


def _choices(annotation: Any) -> list[Any]:
    """The members of a union, but for None."""
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    return [member for member in members if member is not NoneType]


def _containers(annotation: Any) -> list[Any]:
    return [choice for choice in _choices(annotation) if get_origin(choice) in (Sequence, Mapping, list, dict)]


def _wire_type(annotation: Any, in_query: bool) -> Any:
    choices = _choices(annotation)
    containers = _containers(annotation)
    if containers and Decimal in choices:  # One figure for all, or else figures by name
        return Annotated[list[str], Field(description="One figure, or NAME=VALUE for each."), AfterValidator(_figures)]
    if containers:
        return _wire_container(containers[0], in_query)
    if not all(choice in _PLAIN or get_origin(choice) is Literal for choice in choices):
        raise TypeError(f"The API has no way to take an argument of the type {annotation}.")
    if len(choices) == 1 and choices[0] not in (dt.date, Decimal):
        return _COUNT if choices[0] is int else choices[0]
    if dt.date in choices and int not in choices:
        return _DAY
    return str if in_query or dt.time in choices else _FIGURE


_PLAIN = (str, int, float, bool, Decimal, dt.date, dt.time)


def _wire_container(container: Any, in_query: bool) -> Any:
    item = get_args(container)[-1]
    if get_origin(container) in (Sequence, list):
        return list[_wire_type(item, in_query)]  # type: ignore[misc]
    if in_query:
        return Annotated[list[str], Field(description="NAME=VALUE, once for each."), AfterValidator(_pairs)]
    return dict[str, Any if item in (Any, object) else _wire_type(item, in_query)]  # type: ignore[misc]


def _figures(texts: Sequence[str]) -> str | dict[str, str]:
    return texts[0] if len(texts) == 1 and "=" not in texts[0] else _pairs(texts)


def _pairs(texts: Sequence[str]) -> dict[str, str]:
    pairs = {name.strip(): value for name, equals, value in (text.partition("=") for text in texts) if equals}
    if len(pairs) < len(texts):
        raise ValueError("give NAME=VALUE, with each name once")
    return pairs
