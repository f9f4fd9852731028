import sqlite3
import sys
import traceback

import pytest

from volrisk.cli.main import run
from volrisk.errors import StorageError
from volrisk.storage.database import Database
from volrisk.storage.location import locate


@pytest.mark.parametrize(
    ("url", "label"),
    [
        ("postgresql://ann:s3cret@db.invalid:5432/desk", "postgresql://ann@db.invalid:5432/desk"),
        ("postgres://ann:s3%40c?r:et@[::1]/desk", "postgresql://ann@[::1]/desk"),
        ("postgresql+psycopg://db.invalid/desk?sslmode=require&password=s3cret", "postgresql://db.invalid/desk"),
        ("postgresql:///desk?host=/run/sockets&pass%77ord=s3cret", "postgresql:///desk"),
    ],
)
def test_label_has_no_password(url, label):
    assert locate(url).label == label
    assert "s3" not in repr(locate(url))


MALFORMED = [
    "postgresql://ann:top@s3cret@db.invalid/desk",
    "postgresql://ann:12/s3cret@db.invalid/desk",
    "postgresql://ann:s3cret/desk",
    "postgresql://ann:s3cret%zz@db.invalid/desk",
    "postgresql://db.invalid?password=top@s3cret",
    "postgresql://db.invalid/desk?password=top&s3cret",
    "postgresql:/ann:s3cret@db.invalid/desk",
    "postgresql//ann:s3cret@db.invalid/desk",
    "ann:s3cret@db.invalid/desk",
    "host=db.invalid password=s3cret",
    "mysql://ann:s3cret@db.invalid/desk",
    *(f"postgresql://ann@db.invalid/desk{slip}s3cret" for slip in ("&password=", ";password=", " password=", ":", "/")),
    *(f"postgresql://ann@db.invalid/desk{slip}s3cret" for slip in ("#", "&", "password=", "%3Fpassword%3D")),
    *(f"postgresql://ann{slip}s3cret@db.invalid/desk" for slip in (";", " ", "%3A", "&password=", "|", "=")),
    "postgresql://db.invalid&password=s3cret",
    "postgresql://ann%3As3cret%40db.invalid/desk",
    "postgresql://db.invalid/desk?sslmode=require;password=s3cret",
    "postgresql%3A%2F%2Fann%3As3cret%40db.invalid%2Fdesk",
    "postgresql//ann:s3cret/desk",
    "postgresql;//ann;s3cret@db.invalid/desk",
    " 'postgresql:ann:s3cret'",
    "jdbc:postgresql:desk?user=ann&password=s3cret",
    "a:s3cret@db.invalid/desk",
    ":s3cret@db.invalid/desk",
    "Server=db.invalid;Uid=ann;Pwd=s3cret",
    "host=db.invalid pasword=s3cret",
    "db.invalid:5432:desk:ann:s3cret",
    "sqlite:///desk.db?password=s3cret",
    "sqlite:///postgresql://ann:s3cret@db.invalid/desk",
]


@pytest.mark.parametrize("url", MALFORMED)
def test_malformed_url_is_refused_without_being_quoted(url):
    with pytest.raises(StorageError, match=r"URL|psycopg") as caught:
        Database(url)
    assert "s3cret" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    "arguments",
    [
        ["postgresql://ann:s3cret@db.invalid/desk", "init"],
        ["init", "postgresql://ann:s3cret@db.invalid/desk"],
        ["db", "restore", "postgresql://ann:s3cret@db.invalid/desk"],
        ["--db", "postgresql://ann:top", "s3cret@db.invalid/desk", "init"],
        ["--db=postgresql://ann:top", "s3cret@db.invalid/desk", "init"],
        ["--db", "postgresql://ann@db.invalid/desk", "password=s3cret", "init"],
    ],
)
def test_a_url_in_the_wrong_place_or_in_pieces_is_not_quoted(capsys, arguments):
    assert run(arguments) == 2
    said = capsys.readouterr().err
    assert "URL" in said and "s3cret" not in said


def test_a_file_that_exists_opens_whatever_its_name(tmp_path):
    (tmp_path / "user=ann.db").touch()
    assert locate(tmp_path / "user=ann.db").path == tmp_path / "user=ann.db"


def test_an_old_sqlite_is_refused_before_anything_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    with pytest.raises(StorageError, match=r"SQLite 3\.31\.1.*3\.35 or later"), Database.create(tmp_path / "new.db"):
        pass
    assert not list(tmp_path.iterdir())


def test_missing_driver_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(StorageError, match=r"psycopg\[binary\]"):
        Database("postgresql://db.invalid/desk")


@pytest.mark.parametrize("name", ["what?mode=ro.db", "a #1 100%41 é.db", "ann@desk.db"])
def test_awkward_file_names(tmp_path, name):
    with Database.create(tmp_path / name):
        pass
    Database(f"sqlite:///{tmp_path / name}").close()
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("text", ["", "sqlite:///", "sqlite://", ":memory:", "a\0b"])
def test_what_names_no_file_is_refused(text):
    with pytest.raises(StorageError, match="path"):
        locate(text)
