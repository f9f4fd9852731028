"""The REST API: the same figures as the command line, and changes that are safe to retry."""

import itertools
import json
import re
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
from fastapi.openapi.models import OpenAPI

from tests.test_conventions import flags_by_command
from tests.web.odd_input import ODD_JSON, ODD_TEXT, operations
from tests.web.world import FIRST, SECOND, THIRD, Web, swap
from volrisk import Desk
from volrisk.cli.main import run
from volrisk.products.catalog import PRODUCTS
from volrisk.services.jobs.request import Jobs
from volrisk.web.api.operations import OPERATIONS
from volrisk.web.parameters import parameters_of, schema

OWN_ROUTES = {"trade", "issue_token", "four_eyes"}
NOT_IN_THE_API = {
    *("create", "close", "as_user"),  # They open a database, or choose the name in the log.
    *("user_with_password", "user_with_token"),  # Logging in
    *("get_trade", "get_trades", "get_names", "get_counterparties", "get_limits", "get_runs", "get_marks"),
    *("get_users", "save"),  # Python objects, whose rows other routes give
    "kind_of_file",  # A guess, for a person to confirm
}
REPORTS = [name.removeprefix("report ") for name in flags_by_command() if name.startswith("report ")]
REPORTS.remove("dispersion")  # It needs a file, and is compared in its own tests.


@pytest.fixture(scope="module")
def viewer(shared_web):
    with shared_web.api("viewer") as client:
        yield client


@pytest.fixture(scope="module")
def document(with_users):
    path, tokens = with_users
    with Desk(path) as desk:
        return Web(desk, tokens).api("viewer").get("openapi.json").json()


def exactly(text):
    return json.loads(text, parse_float=Decimal)


def faults(answer):
    body = answer.json()
    return answer.status_code, body["code"], [(fault["line"], fault["field"]) for fault in body["fields"]]


def test_every_method_of_desk_is_offered_or_left_out_on_purpose():
    offered = {operation.method.__name__ for group in OPERATIONS.values() for operation in group}
    assert {name for name in vars(Desk) if not name.startswith("_")} - offered == OWN_ROUTES | NOT_IN_THE_API


def test_no_route_takes_a_path_or_an_address(document, shared_web, tmp_path):
    names = {name for each in operations(document) for name in (*each.parameters, *each.fields)}
    assert [name for name in names if re.search(r"(^|_)(path|file|url|db)s?$|locat|output|folder|sched", name)] == []
    with pytest.raises(TypeError, match="no way to take"):
        schema("Opening", parameters_of(Desk.create), in_query=True)
    sheet = tmp_path / "trades.json"
    sheet.write_text(json.dumps([swap()]))
    admin = shared_web.api("admin")
    answers = [
        admin.post("trades", json=str(sheet)),
        admin.post("trades", json=[str(sheet)]),
        admin.post("trade-files", data={"file": str(sheet)}),
        admin.post("trade-files", files={"file": (str(sheet), b"")}),
    ]
    assert [answer.status_code for answer in answers] == [422] * 4


def test_the_description_is_openapi_with_a_schema_for_everything(document):
    OpenAPI.model_validate(document)
    schemas = document["components"]["schemas"]
    assert set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(document))) <= set(schemas)
    described = [operation for verbs in document["paths"].values() for operation in verbs.values()]
    assert len({operation["operationId"] for operation in described}) == len(described)
    for operation in described:
        assert set(operation["responses"]) == {"200", "4XX"}
        assert all("$ref" in each["content"]["application/json"]["schema"] for each in operation["responses"].values())
        assert all({"type", "anyOf"} & set(each["schema"]) for each in operation.get("parameters", ()))
    assert set(schemas["Terms"]["discriminator"]["mapping"]) == set(PRODUCTS)
    assert {"product", "strike", "end_date"} <= set(schemas["VarianceSwap"]["required"])
    assert schemas["VarianceSwap"]["properties"]["strike"]["description"].endswith("Unit: vol points.")
    assert schemas["Option"]["properties"]["strike"]["description"].endswith("Unit: the underlying's price.")
    assert "cap" not in schemas["KnockOutVarianceSwap"]["properties"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("address", "command"),
    [
        *((f"reports/{name}?date={SECOND}", f"report {name} --date {SECOND}") for name in REPORTS),
        (f"reports/marks?date={FIRST}&book=flow", f"report marks --date {FIRST} --book flow"),
        ("reports/pnl?by=book&by=product&since=month", "report pnl --by book --by product --from month"),
        ("reports/greeks?spot=-2%25&vol=SPX=1.5", "report greeks --spot -2% --vol SPX=1.5"),
        ("reports/stress?spot=-10&spot=5&vol=2", "report stress --spot -10,5 --vol 2"),
        ("price/SPX?tenors=3M,6M", "price SPX --tenor 3M,6M"),
        ("trades", "trade list"),
        ("trades/VS1", "trade show VS1"),
        ("runs", "runs list"),
        ("log?last=3", "log --last 3"),
    ],
)
def test_rows_are_those_of_the_command_line(viewer, shared_location, capsys, address, command):
    answer = viewer.get(address)
    assert run(["--db", shared_location, *command.split(), "--format", "json"]) == 0
    report = exactly(answer.text)
    assert report["rows"] == exactly(capsys.readouterr().out) != []
    assert (report["columns"], report["failed"]) == (list(report["rows"][0]), 0)


def test_a_report_downloads_as_csv_or_excel(viewer, shared_location, capsys):
    run(["--db", shared_location, "report", "marks", "--format", "csv"])
    assert viewer.get("reports/marks?format=csv").text == capsys.readouterr().out
    assert viewer.get("reports/marks?format=xlsx").content.startswith(b"PK")


def test_a_day_from_upload_to_sign_off_is_logged_under_each_login(web):
    trader = web.api("trader")
    controller = web.api("controller")
    day = {"date": str(THIRD)}
    closes = {"file": ("C:\\feeds\\spx.csv", f"date,close\n{THIRD},100.75\n")}
    assert controller.post("import/prices?symbol=SPX", files=closes).status_code == 409
    assert controller.post("import/prices?symbol=SPX&restate=true&reason=late", files=closes).status_code == 200
    assert trader.post("trades", json=[swap()]).status_code == 200
    assert controller.post("eod", json=day).json()["failed"] == 0
    before = sum(row["vega"] for row in trader.get("reports/vega").json()["rows"])
    hedges = trader.get("reports/hedge?stress=false").json()["sections"]["trades"]["rows"]
    assert trader.post("trades", json=hedges).status_code == 200
    assert controller.post("runs/sign-off", json=day).status_code == 409
    controller.post("eod", json=day)
    assert abs(sum(row["vega"] for row in trader.get("reports/vega").json()["rows"])) < 0.001 * before
    assert controller.post("runs/sign-off", json=day).status_code == 200
    log = [(row["user"], row["command"]) for row in trader.get("log?last=6").json()["rows"]]
    booked_and_marked = [("tom", "book"), ("carla", "eod")]
    assert log == [("carla", "import prices"), *booked_and_marked * 2, ("carla", "runs sign-off")]


def test_a_files_name_is_only_a_label(web):
    head = 'Content-Disposition: form-data; name="file"; filename="../a\x00b.csv"'
    body = f"--b\r\n{head}\r\n\r\ndate,symbol,close\n2024-12-31,SPX,99\r\n--b--\r\n"
    headers = {"Content-Type": "multipart/form-data; boundary=b"}
    assert web.api("controller").post("import/prices", content=body, headers=headers).status_code == 200
    assert web.desk.log(last=1)[0]["source_name"] == "a?b.csv"


def test_trades_that_fail_are_counted_and_warned_of(web):
    web.desk.book([swap(underlying="NDX")])
    assert web.api("controller").post("eod", json={"date": str(THIRD)}).json()["failed"] == 1
    vega = web.api("viewer").get("reports/vega").json()
    assert (vega["failed"], "trades_missing" in vega["warning_codes"]) == (1, True)
    assert "incomplete" in web.api("viewer").get("reports/vega?format=csv").headers["content-disposition"]


def at_once(web, path, body):
    together = threading.Barrier(2)

    def send(client):
        together.wait()
        return client.post(path, json=body)

    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(send, [web.api("trader"), web.api("trader")]))


def test_a_retried_booking_books_once(web):
    changes = len(web.desk.log())
    answers = [*at_once(web, "trades", [swap()]), web.api("trader").post("trades", json=[swap()])]
    assert sorted(answer.json()["rows"][0]["booked"] for answer in answers) == [0, 0, 1]
    other = web.api("trader").post("trades", json=[swap("OTHER"), swap(strike=21)])
    assert faults(other) == (409, "already_booked", [(2, "strike")])
    nameless = {name: value for name, value in swap().items() if name != "trade_id"}
    assert faults(web.api("trader").post("trades", json=[nameless])) == (422, "bad_terms", [(1, "trade_id")])
    assert (len(web.desk.trades()), len(web.desk.log())) == (4, changes + 1)


def test_a_change_against_an_old_version_is_a_conflict(web):
    trader = web.api("trader")
    trader.post("trades", json=[swap("A/1 #2")])
    address = "trades/A%2F1%20%232"
    amendment = {"terms": {"strike": 21}, "reason": "typo", "version": 1}
    assert trader.post(f"{address}/amend", json=amendment).status_code == 200
    late = trader.post(f"{address}/amend", json=amendment | {"terms": {"strike": 22}})
    assert faults(late) == (409, "stale_version", [(None, "version")])
    half = {"date": str(THIRD), "fee": 5, "fraction": "50%", "reason": "unwound", "version": 2}
    assert sorted(answer.status_code for answer in at_once(web, f"{address}/terminate", half)) == [200, 409]
    trade = trader.get(address).json()
    assert (trade["version"], float(trade["terms"]["strike"])) == (3, 21)


def test_amounts_keep_digits_that_a_float_would_lose(web):
    amount = "123456789012.345678"
    assert Decimal(repr(float(amount))) != Decimal(amount)
    trader = web.api("trader")
    terms = json.dumps([swap(vega_notional="N", strike="K")]).replace('"N"', amount).replace('"K"', "20.125")
    assert trader.post("trades", content=terms).status_code == 200
    stored = trader.get("trades/NEW").json()["terms"]
    assert (stored["vega_notional"], float(stored["strike"])) == (amount, 20.125)
    ending = f'{{"date": "{THIRD}", "fee": {amount}, "reason": "unwound", "version": 1}}'
    assert trader.post("trades/VS1/terminate", content=ending).status_code == 200
    assert amount in trader.get(f"trades/VS1?date={THIRD}").text.replace(",", "")


UNWIND = f'{{"date": "{SECOND}", "fee": 1, "reason": "r", "version": 1}}'


@pytest.mark.parametrize(
    ("address", "body", "status", "code", "fields"),
    [
        ("trades/NONE", None, 404, "unknown_trade", [(None, "trade_id")]),
        ("reports/vgea", None, 404, "unknown_report", []),
        ("nothing", None, 404, "not_found", []),
        ("eod", None, 405, "method_not_allowed", []),
        ("reports/marks?date=3/1/25", None, 422, "bad_date", [(None, "date")]),
        ("reports/marks?bok=flow", None, 422, "bad_request", [(None, "bok")]),
        ("reports/marks?book=flow&book=exotics", None, 422, "bad_request", [(None, "book")]),
        ("trades/VS1/terminate?dry_run=true", UNWIND, 422, "bad_request", [(None, "dry_run")]),
        ("trades/VS1/cancel", '{"reason": "r"}', 422, "bad_request", [(None, "version")]),
        ("trades/VS1/cancel", '{"reason": "r", "version": true}', 422, "bad_request", [(None, "version")]),
        ("eod", '{"date": "2025-01-02", "date": "2025-01-03"}', 422, "bad_request", [(None, "date")]),
        ("eod", '{"date": ', 422, "bad_request", [(None, "body")]),
        ("eod", '{"\\ud800": "\\ud800"}', 422, "bad_request", [(None, "body"), (None, "?")]),
        pytest.param("trades", "[" * 5000, 422, "bad_request", [(None, "body")], id="nested"),
        ("trades", '[{}, "VS9"]', 422, "bad_request", [(2, "body")]),
        ("trades", json.dumps([swap(), swap("B", strike=-1)]), 422, "bad_terms", [(2, "strike")]),
    ],
)
def test_an_error_has_a_code_and_its_fields(shared_web, address, body, status, code, fields):
    answer = shared_web.api("admin").request("POST" if body else "GET", address, content=body)
    assert faults(answer) == (status, code, fields)
    assert len(shared_web.desk.trades()) == 3


@pytest.mark.slow
def test_odd_input_is_never_a_fault_of_ours(web, document):
    """Names and odd values are paired in rotation, for every pair would take minutes."""
    texts = itertools.cycle(ODD_TEXT)
    values = itertools.cycle(ODD_JSON)
    tried = Counter()
    with web.api("admin") as admin:
        for operation in operations(document):
            tried.update(list(operation.parameters))
            names = [name for name in operation.parameters if tried[name] == 1]  # Many routes share the filters.
            answers = [operation.send(admin, text={name: next(texts)}) for name in names]
            answers += [operation.send(admin, raw_json={name: next(values)}) for name in operation.fields]
            for answer in answers:
                assert answer.status_code in (200, 404, 409, 422), answer.request.url
                assert answer.status_code == 200 or answer.json()["code"]


@pytest.mark.parametrize("given", [{"jobs": 2}, {"scheduler": "tcp://grid:8786"}])
def test_a_visitor_chooses_no_jobs_and_no_scheduler(web, monkeypatch, given):
    asked = []
    monkeypatch.setattr(Jobs, "_started", lambda jobs: asked.append(jobs))
    (name,) = given
    for method in (Desk.eod, Desk.verify_runs, Desk.import_chain):
        assert name not in [parameter.name for parameter in parameters_of(method)]
    admin = web.api("admin")
    answers = [
        admin.post("eod", json={"date": str(THIRD), **given}),
        admin.get("runs/verify", params=given),
        admin.post("import/chain", params=given, files={"files": ("chain.csv", b"strike,bid,ask")}),
    ]
    assert [faults(answer)[::2] for answer in answers] == [(422, [(None, name)])] * 3
    assert asked == []
