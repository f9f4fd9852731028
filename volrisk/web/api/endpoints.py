"""A route for an operation: it checks the request against the `Desk` method's signature, and calls the method."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, get_type_hints

from fastapi import APIRouter, Body, File, Query, Response, UploadFile
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from volrisk.errors import InputError
from volrisk.results import Report
from volrisk.web.access import Visitor
from volrisk.web.api.bodies import Sectioned, report_response
from volrisk.web.api.schemas import Done, Table, worded
from volrisk.web.downloads import download
from volrisk.web.faults import blaming
from volrisk.web.parameters import Parameter, is_read_option, parameters_of, schema, with_read_options
from volrisk.web.uploads import read_uploads

_TermsList = Annotated[list[dict[str, Any]], Body(min_length=1)]
_FOR_TRADE_FILES = ("party", "symbols", "ignore", "profile", "save_profile")


@dataclass(frozen=True)
class Operation:
    """`body` says what a POST carries. With terms or files, or with no body, the arguments go in the query.

    `visitor` is `Reader`, `Trader`, `Controller` or `Admin`. `required` names arguments that only the API insists on.
    """

    path: str
    method: Callable[..., Any]
    visitor: Any
    body: Literal["arguments", "terms", "files"] | None = None
    required: Sequence[str] = ()
    fixed: Mapping[str, Any] = field(default_factory=dict)
    others_only: bool = False  # The user whom it names cannot be the visitor.

    @property
    def name(self) -> str:
        """A name of its own, from its verb and path."""
        words = [part for part in self.path.replace("-", "/").split("/") if part and "{" not in part]
        return "_".join(["post" if self.body else "get", *words])

    def offers(self, parameter: Parameter) -> bool:
        """Whether a request can give this argument. With no file, advice on reading one would be passed over."""
        is_for_file = is_read_option(parameter) or parameter.name in _FOR_TRADE_FILES
        return parameter.name not in self.fixed and not (is_for_file and self.body == "terms")


class Endpoint:
    """Answers one operation."""

    def __init__(self, operation: Operation) -> None:
        self._operation = operation
        parameters = [
            replace(parameter, is_required=parameter.is_required or parameter.name in operation.required)
            for parameter in parameters_of(operation.method)
            if operation.offers(parameter)
        ]
        self._in_path = [parameter.name for parameter in parameters if f"{{{parameter.name}" in operation.path]
        self._file = next((parameter for parameter in parameters if parameter.takes_file), None)
        self._spread = next((parameter.name for parameter in parameters if parameter.is_spread), None)
        self._plain = [arg for arg in parameters if arg is not self._file and arg.name not in self._in_path]
        self._gives_rows = get_type_hints(operation.method)["return"] is not str

    def add_to(self, router: APIRouter) -> None:
        """Adds the route, described by the method's docstring."""
        operation = self._operation

        def answer(visitor: Visitor, given: BaseModel, payload: Any = None, **in_path: str) -> Response:
            named = {name: value for name, value in given if value is not None}
            return self._answer(visitor, named | in_path, payload)

        answer.__signature__ = self._signature()  # type: ignore[attr-defined]
        summary, _, description = (inspect.getdoc(operation.method) or "").partition("\n\n")
        router.add_api_route(
            operation.path,
            answer,
            methods=["POST" if operation.body else "GET"],
            name=operation.name,
            operation_id=operation.name,
            summary=summary,
            description=description,
            response_model=Table if self._gives_rows else Done,
        )

    def _signature(self) -> inspect.Signature:
        operation = self._operation
        in_query = operation.body != "arguments"
        formats = {"format": (Literal["json", "csv", "xlsx"], "json")} if self._gives_rows and in_query else {}
        model = schema(operation.name.title().replace("_", ""), self._plain, in_query=in_query, **formats)
        keyword = inspect.Parameter.KEYWORD_ONLY
        annotations = {"visitor": operation.visitor} | dict.fromkeys(self._in_path, str)
        if operation.body == "terms":
            annotations["payload"] = _TermsList
        elif operation.body == "files":
            annotations["payload"] = Annotated[list[UploadFile], File(alias="file")]
        declared = [inspect.Parameter(name, keyword, annotation=kind) for name, kind in annotations.items()]
        needs_no_body = not in_query and not any(parameter.is_required for parameter in self._plain)
        given = inspect.Parameter(
            "given",
            keyword,
            annotation=Annotated[model, Query() if in_query else Body()],
            default=model() if needs_no_body else inspect.Parameter.empty,
        )
        return inspect.Signature([*declared, given])

    def _answer(self, visitor: Visitor, given: dict[str, Any], payload: Any) -> Response:
        operation = self._operation
        if operation.others_only:
            visitor.require_other(given["name"])
        extension = given.pop("format", "json")
        arguments = given | dict(operation.fixed)
        if self._file:
            arguments[self._file.name] = payload if operation.body == "terms" else _uploads(self._file, payload)
        spread = arguments.pop(self._spread, ()) if self._spread else ()
        with blaming(given):
            result = operation.method(visitor.desk, *spread, **with_read_options(operation.method, arguments))
        if isinstance(result, Mapping):  # The first of several tables leads.
            first, *_ = result.values()
            result = Sectioned.extending(first, sections=dict(list(result.items())[1:]))
        if not isinstance(result, Report):
            return JSONResponse(Done(message=worded(result)).model_dump())
        return report_response(result) if extension == "json" else download(result, result.title, extension)


def _uploads(parameter: Parameter, files: Sequence[UploadFile]) -> Any:
    uploads = read_uploads(files)
    if parameter.is_spread:
        return uploads
    if len(uploads) > 1:
        raise InputError.of("too_many_files", "Send one file at a time.")
    return uploads[0]
