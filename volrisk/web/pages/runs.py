"""Runs: end of day and its progress, comparing, verifying, signing off, and the log."""

from dataclasses import replace

from fastapi import Request, Response

from volrisk.books.run import Run
from volrisk.desk import Desk
from volrisk.errors import NotFoundError, VolriskError
from volrisk.results import Report, Row
from volrisk.web.access import Controller, Reader, Visitor
from volrisk.web.forms import Asked, Form, Posted
from volrisk.web.jobs import Progress
from volrisk.web.links import url
from volrisk.web.listing import Listing
from volrisk.web.pages.router import page_router
from volrisk.web.parameters import arguments_in
from volrisk.web.rendering import render, see
from volrisk.web.site import site_of

router = page_router()
_CHANGES_SHOWN = 1000


@router.get("/runs")
def runs_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """Every run, the latest first, and the form that starts one."""
    last_data = max((row["last_smile"] for row in visitor.desk.stored_market() if row["last_smile"]), default="")
    return _runs(request, visitor, Form({"date": asked["day"] or str(last_data)}))


@router.post("/runs")
def start_end_of_day(request: Request, visitor: Controller, form: Posted) -> Response:
    """Starts end of day in the background."""
    try:
        arguments = arguments_in(form.values, Desk.eod, ("date", "through", "allow_stale", "reason"))

        def work(progress: Progress) -> Report:
            return visitor.desk.eod(progress=progress, **arguments)

        days = " to ".join(form.given("date", "through").values())
        job = site_of(request).jobs.start(f"End of day for {days}", visitor.name, work, form.values)
    except VolriskError as error:
        return _runs(request, visitor, form.refused(error))
    return see(url("/runs/job", number=job.number))


@router.get("/runs/job")
def job_page(request: Request, visitor: Reader, number: int) -> Response:
    """It reloads itself until the job has ended. A refusal goes back to the form."""
    job = replace(site_of(request).jobs.get(number))  # A copy, which cannot end while the page is drawn
    if job.error:
        return _runs(request, visitor, Form(job.given, job.error))
    tables = {"marked": job.report} if job.report is not None else {}
    return render(request, "runs/job.html", title=job.title, tables=tables, job=job)


@router.get("/runs/run")
def run_page(request: Request, visitor: Reader, run: int) -> Response:
    """One run, and what it changed from the run that it restated."""
    found = _numbered(visitor, run)
    same_day = visitor.desk.runs(found.date)
    tables = {"runs": same_day}
    if same_day[0]["run"] != run:
        tables["moved"] = visitor.desk.diff_runs(run)
    status = next(row["status"] for row in same_day if row["run"] == run)
    return render(request, "runs/run.html", title=f"Run {run}, of {found.date}", tables=tables, run=found, state=status)


@router.get("/runs/compare")
def compare_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """The marks that moved between two runs."""
    try:
        tables = {"moved": visitor.desk.diff_runs(asked["first"], asked["second"] or None)} if asked["first"] else {}
    except VolriskError as error:
        return render(request, "runs/compare.html", title="Compare runs", form=asked.refused(error))
    return render(request, "runs/compare.html", title="Compare runs", tables=tables)


@router.get("/runs/verify")
def verify_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """Works a run out again, or checks every record against its seal."""
    tables: dict[str, Report] = {}
    try:
        if asked["run"]:
            tables["runs"] = visitor.desk.verify_runs(asked["run"])
        if asked["records"]:
            tables["records"] = visitor.desk.verify_database(seal=asked["seal"] or None)
    except VolriskError as error:
        return render(request, "runs/verify.html", title="Verify", form=asked.refused(error))
    return render(request, "runs/verify.html", title="Verify", tables=tables)


@router.get("/runs/sign-off")
def sign_off_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """What is about to be signed for."""
    return _sign_off(request, visitor, asked["date"], Form())


@router.post("/runs/sign-off")
def sign_off(request: Request, visitor: Controller, asked: Asked, form: Posted) -> Response:
    """Signs for the run that the page showed, and for no later one."""
    try:
        shown = arguments_in(form.values, Desk.sign_off, ("run", "reason"))
        visitor.tell(visitor.desk.sign_off(asked["date"], **shown))
    except VolriskError as error:
        return _sign_off(request, visitor, asked["date"], form.refused(error))
    return see(url("/", date=asked["date"]))


@router.get("/runs/log")
def log_page(request: Request, visitor: Reader) -> Response:
    """The latest changes first. A download has them all."""
    log = visitor.desk.log(last=_CHANGES_SHOWN)
    latest = Listing(replace(log, rows=log.rows[::-1]), whole=visitor.desk.log)
    return render(request, "runs/log.html", title="The log", tables={"log": latest}, most=_CHANGES_SHOWN)


def _runs(request: Request, visitor: Visitor, form: Form) -> Response:
    def today(row: Row) -> str | None:
        return None if row["status"] == "superseded" else url("/", date=row["date"])

    runs = visitor.desk.runs()
    latest = Listing(replace(runs, rows=runs.rows[::-1]), {"date": today})
    running = site_of(request).jobs.running
    return render(request, "runs/index.html", title="Runs", tables={"runs": latest}, form=form, running=running)


def _numbered(visitor: Visitor, number: int) -> Run:
    for run in visitor.desk.get_runs():
        if run.id == number:
            return run
    raise NotFoundError.of("unknown_run", "There is no run {run}.", run=number)


def _sign_off(request: Request, visitor: Visitor, date: str, form: Form) -> Response:
    daily = site_of(request).memo.ask(visitor.desk, Desk.daily, date=date or None, brief=True)
    run = _numbered(visitor, daily.run)
    tables = {"summary": daily, "exceptions": daily.sections["exceptions"]}
    return render(request, "runs/sign_off.html", title=f"Sign off {run.date}", tables=tables, form=form, run=run)
