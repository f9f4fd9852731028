"""Surveys of OpenDocument sheets."""

from itertools import product
from zipfile import ZipFile

from volrisk.readers.bounds import SMALL_TABLE
from volrisk.readers.tables.cells import UNCALCULATED, is_error
from volrisk.readers.tables.sheets.survey import Merge, Survey, scan_xml

_CELLS = ("table-cell", "covered-table-cell")


def surveys(archive: ZipFile) -> dict[str, Survey]:
    """Each sheet's survey, by its name."""
    return _Scan().run(archive.read("content.xml"))


class _Scan:
    """One pass over every sheet. A row or a cell may stand for many like it."""

    def __init__(self) -> None:
        self._surveys: dict[str, Survey] = {}
        self._survey = Survey()
        self._rows = range(0)
        self._columns = range(0)
        self._cell: dict[str, str] = {}
        self._shown: str | None = None
        self._in_paragraph = False
        self._in_comment = False
        self._repeats = 0
        self._spaces = 0

    def run(self, xml: bytes) -> dict[str, Survey]:
        scan_xml(xml, self._start, self._end, self._text)
        return self._surveys

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in _CELLS:
            self._cell = attributes
            self._shown = None
            self._spaces = 0
            self._columns = _next(self._columns, attributes.get("table:number-columns-repeated"))
        elif tag == "p" and not self._in_comment:
            self._in_paragraph = True
            self._shown = self._shown or ""
        elif tag == "s":
            self._spaces += abs(int(attributes.get("text:c", 1)))
        elif tag == "annotation":
            self._in_comment = True
        elif tag == "table-row":
            self._rows = _next(self._rows, attributes.get("table:number-rows-repeated"))
            self._columns = range(0)
        elif tag == "table":
            self._survey = Survey()
            self._surveys.setdefault(attributes.get("table:name", ""), self._survey)
            self._rows = range(0)

    def _text(self, text: str) -> None:
        if self._in_paragraph:
            self._shown = f"{self._shown}{text}"

    def _end(self, tag: str) -> None:
        if tag == "p":
            self._in_paragraph = False
        elif tag == "annotation":
            self._in_comment = False
        elif tag in _CELLS:
            self._record()

    def _record(self) -> None:
        survey = self._survey
        kind = self._cell.get("office:value-type")
        text = self._lost_text(kind)
        copied = (self._cell.get(name, "") for name in ("office:string-value", "office:date-value", "table:formula"))
        length = len(self._shown or "") + self._spaces + sum(map(len, copied))
        survey.characters += length * len(self._rows) * len(self._columns)
        if not (kind or text or "table:formula" in self._cell or "office:value" in self._cell):
            return
        survey.reach(self._rows[-1], self._columns[-1])
        self._repeats += len(self._rows) * len(self._columns) - 1
        if self._repeats > SMALL_TABLE:
            survey.overflows = True
            return
        if text:
            survey.texts.update(dict.fromkeys(product(self._rows, self._columns), text))
        elif kind == "percentage":
            survey.percents += product(self._rows, self._columns)
        down = int(self._cell.get("table:number-rows-spanned", 1)) - 1
        across = int(self._cell.get("table:number-columns-spanned", 1)) - 1
        if down or across:
            corners = product(self._rows, self._columns)
            survey.merges += (Merge(row, row + down, column, column + across) for row, column in corners)

    def _lost_text(self, kind: str | None) -> str | None:
        """What stands for a cell that calamine would take as empty, or as zero."""
        shown = self._shown or ""
        if is_error(shown):
            return shown
        if "error" in (kind, self._cell.get("calcext:value-type")):
            return "#ERROR!"
        if kind or "office:value" in self._cell:
            return None
        return UNCALCULATED if self._shown is None and "table:formula" in self._cell else shown


def _next(last: range, repeats: str | None) -> range:
    return range(last.stop, last.stop + int(repeats or 1))
