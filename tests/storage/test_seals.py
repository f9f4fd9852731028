"""Seals, against edits made to the test's own database by another program."""

import datetime as dt
import hashlib
import re
import shutil
import sqlite3
import struct
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa

from tests.databases import KINDS, SERVER, fresh_location, upgrade_release_one
from tests.desks import TODAY, D, Loader, one_of, skewed
from volrisk import Desk
from volrisk.cli.main import run
from volrisk.errors import InputError
from volrisk.reports.daily import daily_page, save_daily
from volrisk.storage import sealing, tables
from volrisk.storage.append_only import protect
from volrisk.storage.digests import digest
from volrisk.storage.engines import open_engine
from volrisk.storage.location import locate
from volrisk.storage.maintenance import backup, restore, upgrade
from volrisk.storage.sealed_rows import sealed_tables, whole_of

FRIDAY = D("2025-01-03")
# The changes of the database that `sealed` makes.
INIT, CLOSES, SMILES, BOOK, EOD, SIGN_OFF, AMEND, LAST_EOD = 1, 2, 5, 6, 7, 8, 9, 10


@pytest.fixture(scope="module")
def sealed(tmp_path_factory, new_database):
    folder = tmp_path_factory.mktemp("sealed")
    with Desk(shutil.copyfile(new_database, folder / "desk.db"), user="ann") as desk:
        Loader(desk, folder).market({TODAY: 100, FRIDAY: 101}, skewed, strikes=(0.6, 0.8, 0.9, 1, 1.1, 1.3))
        late = one_of("variance_swap", trade_id="Zoë", end_date=D("2028-01-03"))  # Its mark has a remark.
        desk.book([*map(one_of, ("variance_swap", "option", "basis_swap", "volatility_swap")), late])
        desk.eod(TODAY)
        desk.sign_off(TODAY, reason="Checked")
        desk.terminate("variance_swap", FRIDAY, fee=5, fraction=0.5, reason="Unwind")
        desk.eod(FRIDAY)
        assert len(desk.log()) == LAST_EOD
    return folder / "desk.db"


@pytest.fixture
def file(sealed, tmp_path):
    return shutil.copyfile(sealed, tmp_path / "copy.db")


def edit(file, script):
    """Takes the triggers off, edits, and puts them back as they were."""
    with closing(sqlite3.connect(file, isolation_level=None)) as connection:
        connection.execute("PRAGMA synchronous = OFF")
        listed = connection.execute("SELECT name, sql, tbl_name FROM sqlite_master WHERE type = 'trigger'")
        triggers = [(name, sql, table) for name, sql, table in listed if table in re.findall(r"\w+", script)]
        connection.executescript("".join(f"DROP TRIGGER {name};" for name, *_ in triggers) + script)
        left = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
        connection.executescript(";".join(sql for _, sql, table in triggers if table in left))


def verify(location, seal=None):
    with Desk(location) as desk:
        return desk.verify_database(seal=seal)


PARTS_OF_A_RUN = ("pnl_explain", "exposure_total", "exposure", "mark", "mark_notice", "mark_note")


def cut(first):
    """Removes a change and all after it, leaving no trace."""
    runs = f"run_id IN (SELECT id FROM run WHERE change_id >= {first})"
    script = [f"DELETE FROM {name} WHERE {runs}" for name in PARTS_OF_A_RUN]
    script += [
        f"DELETE FROM {t.name} WHERE change_id >= {first}" for t in tables.metadata.sorted_tables if "change_id" in t.c
    ]
    return ";".join([*script, f"DELETE FROM change WHERE id >= {first}"])


NEW_CLOSE = (
    "INSERT INTO observation (kind, name, date, key, value, change_id) VALUES ('close', 'SPX', '2025-01-02', '', 9, {})"
)
NEW_CHANGE = (
    "INSERT INTO change (id, time_utc, user_name, command, summary) SELECT 11, max(time_utc), '', '', '' FROM change"
)
# Each edit, with the first change that it alters.
EDITS = {
    "user": ("UPDATE change SET user_name = 'bob' WHERE id = 6", BOOK),
    "reason": ("UPDATE change SET reason = 'Agreed' WHERE id = 9", AMEND),
    "empty for null": ("UPDATE change SET reason = '' WHERE id = 6", BOOK),
    "time": ("UPDATE change SET time_utc = '2020-01-01 00:00:00.000000' WHERE id = 8", SIGN_OFF),
    "reach": ("UPDATE change SET affects_from = NULL WHERE id = 9", AMEND),
    "counterparty": ("UPDATE trade_version SET counterparty = 'Other' WHERE trade_id = 'option'", BOOK),
    "premium": ("UPDATE trade_version SET terms = replace(terms, '2000', '200') WHERE trade_id = 'option'", BOOK),
    "fee": ("UPDATE trade_version SET events = NULL WHERE version = 2", AMEND),
    "version removed": ("DELETE FROM trade_version WHERE version = 2", AMEND),
    "version backdated": ("UPDATE trade_version SET change_id = 6 WHERE version = 2", BOOK),
    "other underlying": ("DELETE FROM other_underlying", BOOK),
    "sign-off removed": ("DELETE FROM sign_off", SIGN_OFF),
    "sign-off moved": ("UPDATE sign_off SET run_id = 2", SIGN_OFF),
    "sign-off and its change": ("DELETE FROM sign_off; DELETE FROM change WHERE id = 8", SIGN_OFF),
    "and its seal": ("DELETE FROM sign_off; DELETE FROM change WHERE id = 8; DELETE FROM seal WHERE change_id = 8", 8),
    "last change": ("DELETE FROM change WHERE id = 10", LAST_EOD),
    "close": ("UPDATE observation SET value = value + 1e-13 WHERE kind = 'close' AND name = 'SPX'", CLOSES),
    "close added": (NEW_CLOSE.format(2), CLOSES),
    "close added elsewhere": (NEW_CLOSE.format(7), EOD),
    "close of no change": (NEW_CLOSE.format(0), None),
    "close of a change to come": (NEW_CLOSE.format(11), None),
    "rows reordered": ("UPDATE observation SET id = 99999 WHERE change_id = 2 AND value = 100", CLOSES),
    "date respelt": ("UPDATE observation SET date = '2025-W01-4' WHERE change_id = 2 AND date = '2025-01-02'", CLOSES),
    "text as bytes": ("UPDATE trade_version SET book = CAST(book AS BLOB)", BOOK),
    "text not unicode": ("UPDATE change SET summary = CAST(x'ff' AS TEXT) WHERE id = 2", CLOSES),
    "smile": ("DELETE FROM smile WHERE id = 3", SMILES),
    "calendar": ("UPDATE calendar SET holidays = '[]'", INIT),
    "underlying": ("UPDATE underlying SET is_stock = 1 WHERE symbol = 'SPX'", INIT),
    "fit": ("UPDATE model_fit SET fitted = '{}'", EOD),
    "run": ("UPDATE run SET release = '1.0.0' WHERE id = 1", EOD),
    "mark": ("UPDATE mark SET pv = pv + 1e6 WHERE run_id = 2", LAST_EOD),
    "word for a number": ("UPDATE mark SET pv = 'many' WHERE run_id = 1 AND trade_version_id = 1", EOD),
    "null filled in": ("UPDATE mark SET model_low = 0 WHERE model_low IS NULL", EOD),
    "workings": ("UPDATE mark SET workings = zeroblob(length(workings))", EOD),
    "exposure": ("DELETE FROM exposure WHERE trade_version_id = 2", EOD),
    "total": ("UPDATE exposure_total SET vega_1y = vega_1y + 1 WHERE run_id = 1", EOD),
    "note": ("UPDATE mark_note SET status = 'stale' WHERE run_id = 1", EOD),
    "notice": ("UPDATE mark_notice SET code = 'other'", EOD),
    "mark of no run": ("INSERT INTO mark (run_id, trade_version_id, note, workings) VALUES (3, 99, 0, x'')", None),
    "change added": (NEW_CHANGE, 11),
    "seal before the first": ("INSERT INTO seal VALUES (0, 0, '{}', '')", 0),
    "seal edited": ("UPDATE seal SET hash = upper(hash) WHERE change_id = 5", SMILES),
    "digests edited": ("UPDATE seal SET digests = '{' WHERE change_id = 5", SMILES),
    "seal removed": ("DELETE FROM seal WHERE change_id = 10", LAST_EOD),
    "all seals removed": ("DELETE FROM seal", INIT),
    "table dropped": ("DROP TABLE seal", None),
    "column dropped": ("ALTER TABLE change DROP COLUMN source_hash", None),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(("script", "first"), EDITS.values(), ids=EDITS)
def test_an_edit_is_found_and_the_first_change_named(file, script, first):
    edit(file, script)
    report = verify(file)
    assert (report.intact, report.first_altered, report.seal) == (False, first, None)
    assert (report[0]["status"], report[0]["change"]) == ("altered", first)
    assert [warning.code for warning in report.warnings] == ["records_altered"]


def test_the_command_prints_the_seal_or_the_first_change(file, capsys):
    edit(file, "")
    assert run(["--db", str(file), "db", "verify"]) == 0
    assert verify(file).seal in capsys.readouterr().out
    edit(file, EDITS["mark"][0] + ";" + EDITS["user"][0])
    assert run(["--db", str(file), "db", "verify"]) == 1
    assert f"The first altered change is {BOOK}." in capsys.readouterr().err


@pytest.mark.parametrize(
    ("script", "code"),
    [
        ("DROP TRIGGER mark_no_update", "trigger_missing"),
        ("DROP TRIGGER run_no_delete; CREATE TRIGGER run_no_delete BEFORE DELETE ON run BEGIN SELECT 1; END",
         "trigger_altered"),
        ("CREATE TRIGGER quiet BEFORE INSERT ON Sign_Off BEGIN SELECT RAISE(IGNORE); END", "trigger_added"),
    ],
)  # fmt: skip
def test_triggers_are_checked(file, script, code):
    with closing(sqlite3.connect(file)) as connection:
        connection.executescript(script)
    report = verify(file)
    assert (report.intact, [row["code"] for row in report]) == (False, [code])
    restore(file, file.with_name("mended.db"))
    assert verify(file.with_name("mended.db")).intact


def test_another_program_cannot_replace_a_row(file, monkeypatch):
    monkeypatch.setattr(sealing, "_MOST_CHECKED", 1)  # As for a large book, whose inserts lift that trigger
    with Desk(file) as desk:
        desk.book([one_of("option", trade_id=name) for name in "AB"])
        desk.eod(FRIDAY)
        assert desk.verify_database().intact
    by_other_key = "REPLACE INTO trade_version ({0}) SELECT {0} FROM trade_version"
    statements = [
        *(f"REPLACE INTO {name} SELECT * FROM {name}" for name in ("mark", "exposure", "change", "seal", "sign_off")),
        by_other_key.format(", ".join(tables.trade_version.c.keys()[1:])),
    ]
    with closing(sqlite3.connect(file)) as connection:
        for statement in statements:
            with pytest.raises(sqlite3.IntegrityError, match="append-only"):
                connection.execute(statement)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["user", "last change", "close of a change to come", "mark of no run", "change added", "seal removed"]
)
def test_later_writes_and_an_upgrade_launder_nothing(file, name, add_migration):
    edit(file, EDITS[name][0])
    with Desk(file) as desk:
        Loader(desk, file.parent).closes({FRIDAY: 102}, restate=True)
        desk.eod(FRIDAY)
    assert not verify(file).intact
    if name == "user":
        add_migration("pass")
        upgrade(file)
        assert verify(file).first_altered == BOOK


def test_sign_off_and_the_daily_report_give_a_seal_that_shows_a_cut(file):
    with Desk(file) as desk:
        unsigned = desk.daily(FRIDAY, product="option")
        assert unsigned.seal == desk.verify_database().seal
        signed = desk.sign_off(FRIDAY)
        seal = signed.fields["seal"]
        assert seal in signed and seal in desk.sign_off(FRIDAY)
        desk.add_underlying("ACME", calendar="XNYS", currency="USD")
        daily = desk.daily(FRIDAY, product="option")
        assert daily.seal == seal != desk.verify_database().seal
        assert any(seal in note for note in daily.notes)
        assert all(desk.verify_database(seal=kept).intact for kept in (seal, seal[:32].upper(), unsigned.seal))
        with pytest.raises(InputError, match="64 digits"):
            desk.verify_database(seal="")
    edit(file, cut(LAST_EOD + 1))
    assert verify(file).intact
    assert [row["code"] for row in verify(file, seal)] == ["seal_not_found"]
    with Desk(file, user="bob") as desk:
        desk.sign_off(FRIDAY)  # The chain is rebuilt.
    assert run(["--db", str(file), "db", "verify", "--seal", seal]) == 1
    assert run(["--db", str(file), "db", "verify", "--seal", unsigned.seal]) == 0


def test_the_saved_daily_report_has_the_seal(sealed, tmp_path):
    with Desk(sealed) as desk:
        report = desk.daily(product="option")
    save_daily(report, tmp_path / "daily.xlsx")
    with zipfile.ZipFile(tmp_path / "daily.xlsx") as workbook:
        cells = b"".join(map(workbook.read, workbook.namelist())).decode(errors="ignore")
    seal = verify(sealed).seal
    assert seal in cells and seal in daily_page(report) and seal == report[0]["seal"]


@pytest.mark.parametrize("kind", KINDS)
def test_seals_survive_a_move_and_the_way_back(sealed, tmp_path, kind):
    seal = verify(sealed).seal
    with fresh_location(kind, tmp_path) as moved:
        restore(backup(sealed, tmp_path), moved)
        assert verify(moved, seal).seal == seal
        with Desk(moved) as desk:
            desk.book([one_of("basis_swap", trade_id=name) for name in ("b", "A", "_a", "é", "Z")])
            desk.eod(FRIDAY)
        later = verify(moved, seal).seal
        assert later and verify(backup(moved, tmp_path), seal).seal == later


@pytest.mark.skipif(not SERVER, reason="needs PostgreSQL")
def test_edits_to_postgresql(sealed, tmp_path):
    with fresh_location("postgresql", tmp_path) as moved:
        restore(sealed, moved)
        engine = open_engine(locate(moved))
        with engine.begin() as connection:
            connection.exec_driver_sql("ALTER TABLE mark DISABLE TRIGGER mark_no_rewrite")
            connection.exec_driver_sql("UPDATE mark SET model_low = 'NaN' WHERE model_low IS NULL AND run_id = 2")
        assert [(row["code"], row["change"]) for row in verify(moved)] == [
            ("rows_altered", 10),
            ("trigger_altered", None),
        ]
        with engine.begin() as connection:
            protect(connection, ["mark"])
            connection.exec_driver_sql(
                "CREATE OR REPLACE FUNCTION refuse_rewrite() RETURNS trigger LANGUAGE plpgsql "
                "AS 'BEGIN RETURN NULL; END'"
            )
        engine.dispose()
        assert [row["code"] for row in verify(moved)].count("trigger_altered") == len(tables.metadata.tables)


def test_a_later_release_s_null_column_leaves_seals_valid(file, add_migration):
    seal = verify(file).seal
    add_migration(
        *(f"op.add_column('{name}', sa.Column('added', sa.Text))" for name in ("change", "mark", "trade_version"))
    )
    upgrade(file)
    assert verify(file, seal).seal == seal
    edit(file, "UPDATE mark SET added = ''")
    assert verify(file).first_altered == EOD


@pytest.mark.parametrize("dropped", [[], ["mark_no_update"]])
def test_the_upgrade_says_which_triggers_it_found_missing(tmp_path, dropped):
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript(Path("fixtures/databases/0001.sql").read_text())
        connection.executescript("".join(f"DROP TRIGGER {name};" for name in dropped))
    assert [warning.fields["names"] for warning in upgrade(tmp_path / "old.db").warnings] == dropped
    assert verify(tmp_path / "old.db").intact


def test_the_upgrade_seals_release_one(tmp_path, location):
    upgrade_release_one(tmp_path, location)
    report = verify(location)
    assert report.intact
    assert "sealed_by_upgrade" in [note.code for note in report.notes]
    with Desk(location) as desk:
        assert report[0]["change"] == len(desk.log())
        assert desk.verify_runs(1)[0]["records"] == "intact"


@pytest.mark.parametrize(
    ("name", "statuses"),
    [
        ("counterparty", ["altered", "altered"]),
        ("sign-off removed", ["altered", "altered"]),
        ("close of a change to come", ["altered", "altered"]),
        ("fit", ["differs", "differs"]),
        ("mark", ["confirmed", "differs"]),
    ],
)
def test_runs_are_not_confirmed_on_altered_records(file, name, statuses):
    edit(file, EDITS[name][0])
    with Desk(file) as desk:
        report = desk.verify_runs()
    assert [row["status"] for row in report] == statuses
    assert report[-1]["records"] == "altered"


def test_a_run_is_not_confirmed_if_its_p_and_l_starts_from_altered_marks(file):
    edit(file, "UPDATE mark SET pv = pv - 1e6 WHERE run_id = 1")
    assert run(["--db", str(file), "runs", "verify", "2"]) == 1


@pytest.mark.parametrize(
    ("script", "command", "named"),
    [
        ("UPDATE trade_version SET terms = '{' WHERE trade_id = 'option'", "trade list", "trade 'option'"),
        ("UPDATE trade_version SET terms = '{}' WHERE trade_id = 'option'", "trade list", "trade 'option'"),
        ("UPDATE trade_version SET terms = replace(terms, '\"2000', '\"-2000')", "trade list", "trade 'option'"),
        ("UPDATE trade_version SET terms = '[]' WHERE trade_id = 'option'", "report marks", "a trade in run"),
        ("UPDATE trade_version SET terms = '{}' WHERE trade_id = 'option'", "report stress", "trade 'option'"),
        ("UPDATE trade_version SET product = 'bet' WHERE trade_id = 'option'", "eod 2025-01-06", "trade 'option'"),
        ("UPDATE trade_version SET events = '[' WHERE version = 2", "report pnl", "trade 'variance_swap'"),
        ("UPDATE mark_note SET detail = '[]'", "report marks", "notes of run 2"),
        ("UPDATE smile SET shape = '{}'", "smile SPX", "SPX smile"),
        ("UPDATE calendar SET holidays = 'x'", "trade list", "calendar"),
        ("UPDATE change SET time_utc = 'noon'", "log", "date or time"),
    ],
)
def test_what_does_not_parse_gives_a_message(file, capsys, script, command, named):
    edit(file, script)
    assert run(["--db", str(file), *command.split()]) == 2
    error = capsys.readouterr().err
    assert named in error and "volrisk db verify" in error


def test_every_table_is_covered():
    """`whole_of` refuses a table whose rows belong to no change, and the encoding knows only these types."""
    assert {table.name for table in sealed_tables()} == set(tables.metadata.tables) - {"seal"}
    for table in sealed_tables():
        assert "id" in whole_of(table).primary_key.columns
        assert {column.type.python_type for column in table.c} <= {int, bool, float, str, bytes, dt.date, dt.datetime}
    with pytest.raises(LookupError):
        whole_of(sa.Table("loose", sa.MetaData(), sa.Column("id", sa.Integer, primary_key=True)))


def test_the_encoding_is_as_the_manual_gives_it():
    def parts(*each):
        return b"".join(struct.pack("<q", len(part)) + part for part in each)

    expected = hashlib.sha256(
        parts(b"at", b"text", b"\1\0", struct.pack("<2q", 0, 26), b"2025-01-02 03:04:05.000000")
        + parts(b"blob", b"bytes", b"\0\0", struct.pack("<2q", 0, 1), b"\xff")
        + parts(b"flag", b"integer", b"\0\0", struct.pack("<2q", 0, 1))
        + parts(b"name", b"text", b"\0\0", struct.pack("<2q", 1, 2), "Zaé".encode())
        + parts(b"pv", b"double", b"\1\0", struct.pack("<2d", 0, 0))
    ).hexdigest()
    from_postgresql = {
        "name": ["aé", "Z"],
        "pv": [-0.0, None],
        "flag": [True, False],
        "at": [dt.datetime(2025, 1, 2, 3, 4, 5), None],
        "blob": [b"\xff", b""],
    }
    from_sqlite = from_postgresql | {"pv": [0.0, None], "flag": [1, 0], "at": ["2025-01-02 03:04:05.000000", None]}
    from_arrays = from_postgresql | {"pv": np.array([-0.0, np.nan]), "flag": np.array([1, 0]), "new": [None, None]}
    assert {digest(columns, ["name"]) for columns in (from_postgresql, from_sqlite, from_arrays)} == {expected}
