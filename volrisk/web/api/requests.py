"""Reading a program's request exactly. Whatever could be taken two ways, or would be passed over, is refused."""

import json
import re
from collections import Counter
from collections.abc import Callable, Coroutine, Iterator
from decimal import Decimal
from typing import Any, get_args, get_origin

from fastapi import Request, Response, params
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders

from volrisk.errors import InputError, Problem, nearest_first
from volrisk.notices import Notice
from volrisk.web.access import Needs

_NOT_TEXT = re.compile("[\x00\ud800-\udfff]")  # No database can store these.
_DEEPEST = 8
_MOST_PROBLEMS = 100


class ExactRoute(APIRoute):
    """FastAPI alone would round amounts to floats, keep the last of a repeated name, and ignore a stray `?dry_run`."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        """FastAPI's own handler, given a request that has been checked."""
        handle = super().get_route_handler()
        rights = [each.call.right for each in self.dependant.dependencies if isinstance(each.call, Needs)]
        takes_many = _query_parameters(self)
        takes_json = self.body_field is not None and not isinstance(self.body_field.field_info, params.Form)

        async def handle_exactly(request: Request) -> Response:
            for right in rights:  # Before the body is read, and before any other fault is told
                request.state.visitor.require(right)
            _refuse([*_address_problems(request, takes_many)])
            return await handle(await _JsonRequest.of(request) if takes_json else request)

        return handle_exactly


def bad_request(problems: list[Problem]) -> InputError:
    """The error for a request that does not fit its route."""
    return InputError(Notice("bad_request", "The request has faults; nothing was stored."), problems[:_MOST_PROBLEMS])


def _refuse(problems: list[Problem]) -> None:
    if problems:
        raise bad_request(problems)


def _query_parameters(route: APIRoute) -> dict[str, bool]:
    """Whether each can be given more than once. Every route has its parameters in one model."""
    models: list[type[BaseModel]] = [each.field_info.annotation for each in route.dependant.query_params]  # type: ignore[misc]
    return {
        name: any(get_origin(kind) is list for kind in _kinds(field.annotation))
        for model in models
        for name, field in model.model_fields.items()
    }


def _kinds(annotation: Any) -> Iterator[Any]:
    yield annotation
    for part in get_args(annotation):
        yield from _kinds(part)


def _address_problems(request: Request, takes_many: dict[str, bool]) -> Iterator[Problem]:
    given = request.query_params.multi_items()
    for name, count in Counter(name for name, _ in given).items():
        if not takes_many:
            yield Problem(Notice("unknown_parameter", "This route takes nothing in its query."), column=name)
        elif name not in takes_many:
            valid = nearest_first(name[:50], takes_many)
            yield Problem(Notice("unknown_parameter", "Use one of: {valid}.", valid=valid), column=name)
        elif count > 1 and not takes_many[name]:
            yield Problem(Notice("repeated_parameter", "Give it once."), column=name)
    for name, value in [*request.path_params.items(), *given]:
        yield from _text_problems(value, None, name)


def _text_problems(value: Any, line: int | None, name: str | None, depth: int = 0) -> Iterator[Problem]:
    if depth > _DEEPEST:
        yield Problem(Notice("too_deep", "This is nested too deeply."), line, name)
    elif isinstance(value, str) and _NOT_TEXT.search(value):
        yield Problem(Notice("not_text", "This has a NUL, or half of a surrogate pair."), line, name)
    elif isinstance(value, Decimal) and not (value.is_finite() and abs(value.adjusted()) < 300):
        yield Problem(Notice("bad_number", "This is not a finite number of an ordinary size."), line, name)
    elif isinstance(value, list):
        for place, item in enumerate(value, 1):
            yield from _text_problems(item, line if depth else place, name, depth + 1)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _text_problems(key, line, name or "body", depth + 1)
            yield from _text_problems(item, line, _NOT_TEXT.sub("?", key), depth + 1)


class _JsonRequest(Request):
    """Its body is JSON whatever its header says, for `curl -d` calls it a form. Only a token can post, not a cookie."""

    _sent: bytes
    _parsed: Any

    @classmethod
    async def of(cls, request: Request) -> "_JsonRequest":
        exact = cls(dict(request.scope), request.receive)
        MutableHeaders(scope=exact.scope)["content-type"] = "application/json"
        exact._sent = await request.body()
        exact._parsed = await run_in_threadpool(_parse, exact._sent) if exact._sent else None
        return exact

    async def body(self) -> bytes:
        return self._sent

    async def json(self) -> Any:
        return self._parsed


def _parse(body: bytes) -> Any:
    try:
        parsed = json.loads(body, parse_float=Decimal, parse_constant=Decimal, object_pairs_hook=_each_name_once)
    except (ValueError, ArithmeticError, RecursionError) as error:
        where = f", at character {error.pos + 1}" if isinstance(error, json.JSONDecodeError) else ""
        why = Notice("bad_json", "This cannot be read as JSON{where}.", where=where)
        raise bad_request([Problem(why, column="body")]) from None
    _refuse([*_text_problems(parsed, None, None)])
    return parsed


def _each_name_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    named = dict(pairs)
    if len(named) < len(pairs):
        ((name, _),) = Counter(name for name, _ in pairs).most_common(1)
        _refuse([Problem(Notice("repeated_parameter", "Give it once."), column=_NOT_TEXT.sub("?", name))])
    return named
