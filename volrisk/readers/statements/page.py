"""A statement that is a web page, as ours is, and as many banks' `.xls` files really are."""

import re
from html.parser import HTMLParser

from volrisk.readers.source import Source
from volrisk.readers.tables.grid import Grid, Row

_WIDEST_SPAN = 100
_BREAKS = ("p", "div", "h1", "h2", "h3", "h4", "title", "caption", "footer", "table")


def is_page(source: Source) -> bool:
    """Whether the file starts as HTML does."""
    return bool(re.match(rb"(\xef\xbb\xbf)?\s*<(!doctype html|html|table)", source.data[:200], re.IGNORECASE))


class Page(HTMLParser):
    """A page's `tables`, and the `words` outside them, a paragraph an item."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.tables: list[Grid] = []
        self.words = [""]
        self._row: Row | None = None
        self._cell: int | None = None  # Its place in the row
        self._is_hidden = False
        self.feed(text)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        """Opens a table, a row, a cell or a paragraph."""
        self._is_hidden = tag in ("style", "script")
        if tag == "table":
            self.tables.append(Grid([], []))
        if tag == "tr" and self.tables:
            self._row = []
            self._cell = None
            lines = self.tables[-1].lines
            self.tables[-1].rows.append(self._row)
            lines.append(max(self.getpos()[0], lines[-1] + 1 if lines else 1))  # A page may be all on one line.
        elif tag in ("td", "th") and self._row is not None:
            span = dict(attrs).get("colspan") or ""
            self._cell = len(self._row)
            self._row += [""] * (min(int(span[:4]), _WIDEST_SPAN) or 1 if span.isdecimal() else 1)
        elif tag == "br":
            self.handle_data(" ")
        elif tag in _BREAKS:
            self.words.append("")

    def handle_endtag(self, tag: str) -> None:
        """Closes a cell or a table."""
        self._is_hidden = False
        if tag in ("td", "th", "tr", "table"):
            self._cell = None
        if tag == "table":
            self._row = None

    def handle_data(self, data: str) -> None:
        """Adds text to the open cell, or else to the paragraph."""
        if self._is_hidden:
            return
        text = re.sub(r"\s+", " ", data)
        if self._row is not None and self._cell is not None:
            self._row[self._cell] += text
        else:
            self.words[-1] += text
