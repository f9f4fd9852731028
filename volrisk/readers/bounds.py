"""How much a file may hold. Each count is checked before the memory that it stands for is taken."""

from volrisk.errors import InputError

MOST_LINES = 5_000_000
MOST_COLUMNS = 16_384  # As in Excel
MOST_CELLS = 50_000_000
MOST_TRADES = 1_000_000
MOST_JSON_VALUES = 5_000_000
MOST_XML_NODES = 2_000_000  # Elements and attributes
MOST_XML_DEPTH = 100
SMALL_TABLE = 2_000_000  # Cells. A larger table must not be nearly empty.
_MOST_CELLS_FOR_EACH_WRITTEN = 10


def require_at_most(most: int, count: int, things: str, file: str) -> None:
    """Refuses a file that has too many of something."""
    if count > most:
        template = "{file} has more than {most:,} {things}, which is the limit: split it, or remove what is not needed."
        raise InputError.of("file_too_large", template, file=file, most=most, things=things)


def require_filled(rows: int, columns: int, written: int, file: str) -> None:
    """Refuses a table whose short rows, once they were as wide as its header, would be out of all proportion."""
    require_at_most(MOST_COLUMNS, columns, "columns", file)
    if rows * columns > min(max(SMALL_TABLE, _MOST_CELLS_FOR_EACH_WRITTEN * written), MOST_CELLS):
        template = "{file} has {columns:,} columns, which few of its {rows:,} rows fill: remove those not in use."
        raise InputError.of("table_too_large", template, file=file, columns=columns, rows=rows)


def require_few_lines(data: bytes, file: str) -> None:
    """Refuses text of more than `MOST_LINES`, whichever way they end."""
    if len(data) > MOST_LINES:
        require_at_most(MOST_LINES, max(data.count(b"\n"), data.count(b"\r")), "lines", file)


def require_few_nodes(xml: bytes, file: str, most: int = MOST_XML_NODES) -> None:
    """Refuses XML that would be too large as a tree."""
    narrow = xml.replace(b"\0", b"")  # UTF-16's marks are then as UTF-8's.
    nodes = narrow.count(b"<") - narrow.count(b"</") + narrow.count(b"=") + narrow.count(b"&")
    require_at_most(most, nodes, "XML elements and attributes", file)
    require_few_lines(xml, file)
