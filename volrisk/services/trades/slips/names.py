"""Names that may be misspelt."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from volrisk.notices import Notice


def lookalikes(what: str, stored: Sequence[str], given: Iterable[str]) -> Iterator[Notice]:
    """New names that differ from another only in case or punctuation, which would split a book in two."""
    first_spelling = {_plain(name): name for name in stored}
    for name in dict.fromkeys(given):
        other = first_spelling.setdefault(_plain(name), name)
        if other != name and name not in stored:
            template = "The {what} {name!r} is not the same as {other!r}. If it should be, amend its trades."
            yield Notice("lookalike_name", template, what=what, name=name, other=other)


def _plain(name: str) -> str:
    return re.sub(r"[\s._,-]", "", unicodedata.normalize("NFKC", name).casefold())
