"""Market files: drop them in, see how each was read, and confirm."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

from fastapi import File, Request, Response, UploadFile

from volrisk.arguments import choose
from volrisk.desk import Desk
from volrisk.errors import InputError, VolriskError
from volrisk.readers.source import Upload, name_of
from volrisk.results import Report
from volrisk.web.access import Controller, Visitor
from volrisk.web.forms import Asked, Form, Posted
from volrisk.web.links import url
from volrisk.web.pages.router import page_router
from volrisk.web.parameters import Parameter, arguments_in, parameters_of, with_read_options
from volrisk.web.rendering import render, see, tell_caveats
from volrisk.web.site import site_of
from volrisk.web.uploads import IMPORTS, read_uploads

router = page_router()
_SKIP = "skip"
_MOST_FILES = 40


@dataclass
class Batch:
    """Files that are imported in one go. That is one file, but for chains, whose days may be spread over several.

    `form` has the fields of the first, whose names on the page end in `-PLACE`.
    """

    places: list[int]
    files: list[Upload]
    form: Form
    report: Report | None = None

    @property
    def kind(self) -> str:
        """Which import it is for."""
        return self.form["import"]

    @property
    def names(self) -> str:
        """Its files' names."""
        return ", ".join(map(name_of, self.files))

    @property
    def options(self) -> list[Parameter]:
        """What its import can be told."""
        parameters = parameters_of(IMPORTS[self.kind]) if self.kind in IMPORTS else []
        return [parameter for parameter in parameters if not parameter.takes_file and parameter.name != "dry_run"]

    def load(self, desk: Desk, *, dry_run: bool) -> None:
        """Imports it, and keeps the report or else the refusal."""
        try:
            if not self.kind:
                raise InputError.of("unknown_file", "It is like no file that volrisk knows. Say what it holds.")
            method = IMPORTS[choose("kind of file", self.kind, list(IMPORTS))]
            given = arguments_in(self.form.values, method, [option.name for option in self.options])
            self.report = method(desk, *self.files, dry_run=dry_run, **with_read_options(method, given))
        except VolriskError as error:
            self.form = self.form.refused(error)


@router.post("/market/files")
def upload(request: Request, visitor: Controller, form: Posted, file: Annotated[list[UploadFile], File()]) -> Response:
    """Holds the files, and sends the browser on to see how they read. Nothing is stored yet."""
    uploads = read_uploads(file)
    if len(uploads) > _MOST_FILES:
        raise InputError.of("too_many_files", "Drop up to {most} files at a time.", most=_MOST_FILES)
    query: dict[str, Any] = {"key": site_of(request).uploads.hold(visitor.name, uploads)}
    for place, one in enumerate(uploads):
        query[f"import-{place}"] = form["kind"] or visitor.desk.kind_of_file(one)
    return see(url("/market/files", **query))


@router.get("/market/files")
def preview(request: Request, visitor: Controller, asked: Asked) -> Response:
    """A dry run of each import, with the options in the URL."""
    return _page(request, asked, _load(request, visitor, asked, dry_run=True))


@router.post("/market/files/read")
def read_again(visitor: Controller, form: Posted) -> Response:
    """Puts the form's options in the URL."""
    return see(url("/market/files", **_filled(form)))


@router.post("/market/files/confirm")
def confirm(request: Request, visitor: Controller, asked: Asked, form: Posted) -> Response:
    """Stores the files as they were shown. If an option has since been changed, it shows them again instead."""
    if _filled(form) != _filled(asked):
        visitor.tell("An option was changed, so the files were read again. Nothing is stored yet.", level="banner")
        return see(url("/market/files", **_filled(form)))
    batches = _load(request, visitor, asked, dry_run=False)
    for batch in batches:
        if batch.report:
            counts = batch.report[0]
            visitor.tell(f"{batch.report.title} from {batch.names}: {counts['stored']:,} stored.")
            tell_caveats(visitor, replace(batch.report, notes=()))
        elif batch.form.error:
            visitor.tell(
                batch.form.error.notice.prefixed("{files} was not stored.", files=batch.names), level="warning"
            )
    if any(batch.form.error for batch in batches):
        return see(url("/market/files", **asked.values))
    return see("/market")


def _filled(form: Form) -> dict[str, str]:
    """The fields that have a value. A batch's later files are given those of its first."""
    filled = form.given(*form.values)
    for name in [name for name in filled if name.startswith("with-")]:
        ending = name.removeprefix("with")
        others = filled.pop(name).split(",")[:_MOST_FILES]
        own = {option.removesuffix(ending): value for option, value in filled.items() if option.endswith(ending)}
        filled |= {f"{option}-{place}": value for place in others for option, value in own.items()}
    return filled


def _load(request: Request, visitor: Visitor, asked: Form, *, dry_run: bool) -> list[Batch]:
    batches = _batches(site_of(request).uploads.get(visitor.name, asked["key"]), asked)
    for batch in batches:
        if batch.kind != _SKIP:
            batch.load(visitor.desk, dry_run=dry_run)
    return batches


def _batches(files: Sequence[Upload], asked: Form) -> list[Batch]:
    """Chains come last, for their fit reads the closes and rates that may have come with them."""
    batches: list[Batch] = []
    for place, file in enumerate(files):
        ending = f"-{place}"
        own = {name.removesuffix(ending): value for name, value in _filled(asked).items() if name.endswith(ending)}
        alike = (batch for batch in batches if batch.kind == "chain" and batch.form.values == own)
        if batch := next(alike, None):
            batch.places.append(place)
            batch.files.append(file)
        else:
            batches.append(Batch([place], [file], Form(own)))
    return sorted(batches, key=lambda batch: batch.kind == "chain")


def _page(request: Request, asked: Form, batches: list[Batch]) -> Response:
    tables = {f"file-{batch.places[0]}": batch.report for batch in batches if batch.report}
    return render(
        request,
        "market/files.html",
        title="How the files were read",
        tables=tables,
        batches=batches,
        kinds=[("", "choose"), *IMPORTS, (_SKIP, "leave it out")],
        is_ready=bool(tables) and not any(batch.form.error for batch in batches),
    )
