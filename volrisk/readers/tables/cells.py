"""A cell's text, without what spreadsheets and exports wrap it in, and its faults."""

import re
from typing import Self

from volrisk.arguments import LONGEST_NAME
from volrisk.common.text import control_character
from volrisk.notices import Notice

BLANK = frozenset({""})
UNSTATED = BLANK | {".", "-", "--", "\u2013", "\u2014", "null", "none", "n/a", "na", "n.a.", "nd", "nc", "\\n"}
# Vendors mark a day with no price so. In a term that may be left out, it is a look-up that failed.
PLACEHOLDERS = UNSTATED | {"#n/a", "#n/a n/a", "#na"}
UNCALCULATED = "#UNCALCULATED!"

# Excel's errors in any language, Bloomberg's and LibreOffice's.
_ERROR = re.compile(r"#[¡¿]?[A-ZÀ-ÞА-Я][A-ZÀ-ÞА-Я0/_.]+[!?]|#N/[ABD]\b.*|#N[AV]|#GETTING_DATA|Err:\d{3}")

_FORMULA_STARTS = ("=", "+", "-", "@")
INVISIBLE = " \t\r\n\xa0\u2009\u200b\u200e\u200f\u202f\u3000"


class CellError(ValueError):
    """Text that cannot be read as what it should be. The caller adds where it stood."""

    @classmethod
    def of(cls, code: str, template: str, /, **fields: object) -> Self:
        """The error for a notice of this code, template and fields."""
        return cls(Notice(code, template, **fields))


class AmbiguousError(CellError):
    """A spelling that reads two ways. One option settles every such cell, so it is reported once."""


def fault_of(error: ValueError) -> Notice:
    """The notice that the error carries, or else its words under the code `bad_cell`."""
    if error.args and isinstance(error.args[0], Notice):
        return error.args[0]
    return Notice.of(str(error), "bad_cell")


def is_error(cell: str) -> bool:
    """Whether the cell is a spreadsheet's error, or a formula with no result."""
    return cell.startswith(("#", "Err:")) and bool(_ERROR.fullmatch(cell))


def error_fault(cell: str) -> Notice:
    """What is wrong with a cell that `is_error`, and how to mend it."""
    if cell == UNCALCULATED:
        template = "the formula has no stored result: open the workbook in a spreadsheet and save it, or type the value"
        return Notice("uncalculated_formula", template)
    return Notice(
        "spreadsheet_error", "{cell} is a spreadsheet's error: mend the formula, or type the value", cell=cell
    )


def trim(cell: str) -> str:
    """The cell without the spaces and invisible characters around it."""
    text = cell.strip(INVISIBLE)
    if text[:1] != "=":
        return cell if text == cell else text  # the cell itself, which may be Stored
    # Exports write ="007" to stop a spreadsheet from making a number of it.
    return text[2:-1] if text.startswith('="') and text.endswith('"') and text.count('"') == 2 else text


def needs_guard(text: str) -> bool:
    """Whether, after any apostrophes, a spreadsheet would run the text as a formula or show it as an error."""
    bare = text.lstrip("'")
    return bare.startswith(_FORMULA_STARTS) or is_error(bare)


def unguard(cell: str) -> str:
    """Text without the one apostrophe that stops a spreadsheet from taking it for anything else."""
    return cell[1:] if cell[:1] == "'" and needs_guard(cell) else str(cell)


def guarded_if_misread(text: str) -> str:
    """Text for a cell that no spreadsheet would run, with an apostrophe only if we would read it back otherwise."""
    is_misread = needs_guard(text) and (is_error(text) or unguard(trim(text)) != text.strip(INVISIBLE))
    return f"'{text}" if is_misread else text


def parse_name(cell: str) -> str:
    """A name to store, such as a book's."""
    name = unguard(cell)
    if character := control_character(name):
        template = "{cell!r} has the control character {character}: remove it"
        raise CellError.of("control_character", template, cell=name, character=character)
    if len(name) > LONGEST_NAME:
        raise CellError.of("name_too_long", "a name may have {most} characters: shorten it", most=LONGEST_NAME)
    return name
