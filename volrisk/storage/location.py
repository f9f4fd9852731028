"""Where a database is, and a name for it that is safe to show."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from volrisk.errors import StorageError

_PASSWORD = r"(password|passwd|pwd|\bpass)\s*[=:]"
_SCHEME = r"(jdbc:)?postgres(ql)?(\+\w+)?"
# Also catches mistyped URLs, which would otherwise become file names with a password in them.
_NOT_A_PATH = re.compile(
    rf"://|^\W*({_SCHEME}|sqlite(\+\w+)?)(:|\W?//)|^(?![a-z]:[\\/])[^:]*:.*@|{_PASSWORD}"
    r"|\b(host|dbname|user)\s*="  # libpq's keywords
    r"|^[^:/]+:(\d+|\*)(:[^:]*){2}:",  # A line of .pgpass
    re.IGNORECASE | re.DOTALL,
)
_HOLDS_PASSWORD = re.compile(rf"://|{_PASSWORD}", re.IGNORECASE)
_STARTS_AS_URL = re.compile(rf"{_SCHEME}:/|[?&;]?password=", re.IGNORECASE)
_SQLITE = re.compile(r"sqlite:///(.*)", re.IGNORECASE | re.DOTALL)
# Stricter than libpq, which reads part of a password with a bare @ or / as a host, and then prints it.
_HOST = r"(\[[\w:.%]+\]|[\w.%-]*)(:\d{1,5})?"
_NAME = r"[^:@/?&;=#,|\s]*"  # After any of these, a password may have been meant.
_POSTGRES = re.compile(
    rf"(?i:postgres(ql)?(\+psycopg)?)://(?P<rest>((?P<user>{_NAME})(:[^@/]*)?@)?"
    rf"(?P<place>(?P<hosts>{_HOST}(,{_HOST})*)(/(?P<name>{_NAME}))?)(\?[^@]*)?)"
)
_PLAIN_SETTINGS = ("host", "hostaddr", "port", "user", "dbname")


@dataclass(frozen=True)
class Location:
    """A SQLite file at `path`, or else a PostgreSQL database at `url`."""

    label: str
    path: Path | None = None
    url: str = field(default="", repr=False)


def locate(location: str | Path) -> Location:
    """The database that a path or a URL names."""
    text = os.fspath(location)
    if match := _SQLITE.fullmatch(text):
        return _file(match[1], unless=_HOLDS_PASSWORD)
    if match := _POSTGRES.fullmatch(text):
        if _hides_password(match):
            raise unreadable_url()
        user = f"{match['user']}@" if match["user"] else ""
        return Location(f"postgresql://{user}{match['place']}", url=f"postgresql://{match['rest']}")
    return _file(text, unless=_NOT_A_PATH)


def is_url(text: str) -> bool:
    """Whether the text starts as a PostgreSQL URL does, or as the piece of one that gives its password."""
    return bool(_STARTS_AS_URL.match(text))


def secrets_of(settings: Mapping[str, object]) -> set[str]:
    """The words of a URL's settings that no message may show: a password may have slipped into any of them."""
    values = [
        str(value)
        for name, value in settings.items()
        if not (name in _PLAIN_SETTINGS and re.fullmatch(r"[\w./-]*", str(value)))
    ]
    return {word for value in values for word in (value, *re.findall(r"[^\W_]+", value)) if word}


def _hides_password(url: re.Match[str]) -> bool:
    """Whether too much was escaped, so that a part which is shown holds the mark that comes before a password."""
    names = unquote(f"{url['user'] or ''} {url['name'] or ''}")
    escaped_in_hosts = unquote("".join(re.findall("%..", url["hosts"])))
    return bool(re.search("[:=]", names) or re.search("[:=@]", escaped_in_hosts))


def unreadable_url() -> StorageError:
    """The error for a malformed URL. It quotes none of it, since any part may be the password."""
    return StorageError.of(
        "unreadable_database_url",
        "The database's URL is not one that volrisk can use. Give a file's path, sqlite:///PATH or "
        "postgresql://USER:PASSWORD@HOST:PORT/NAME?OPTION=VALUE&OPTION=VALUE. In a name or password, write @ as %40, "
        "/ as %2F, & as %26, ; as %3B, % as %25 and a space as %20.",
    )


def _file(text: str, unless: re.Pattern[str]) -> Location:
    if unless.search(unquote(text)) and not os.path.isfile(os.path.expanduser(text)):
        raise unreadable_url()
    if not text.strip() or "\0" in text or text == ":memory:":
        raise StorageError.of(
            "bad_database_name", "{name!r} cannot name a database. Give a file's path, such as volrisk.db.", name=text
        )
    return Location(text, Path(os.path.expanduser(text)).absolute())
