"""A workbook's zip archive, opened only if it unpacks to a reasonable size."""

import copy
import io
import zipfile

from volrisk.errors import InputError
from volrisk.readers import source as sources
from volrisk.readers.bounds import require_at_most, require_few_nodes
from volrisk.readers.source import Source, too_large

_MOST_PARTS = 10_000
_SMALL_ARCHIVE = 10_000_000  # Bytes, unzipped
_MOST_TIMES_LARGER = 200  # Real workbooks unzip to 5 to 50 times their size.
_MOST_NODES_IN_AN_INDEX = 1_000_000
_INDEXES = ("xl/workbook.xml", "xl/styles.xml", ".rels")  # The parts that are read as trees
_PART_MARK = b"PK\x01\x02"


def open_archive(source: Source) -> zipfile.ZipFile:
    """The archive, each of whose parts is known to be the size that it claims."""
    require_at_most(_MOST_PARTS, source.data.count(_PART_MARK), "parts", source.name)
    archive = zipfile.ZipFile(io.BytesIO(source.data))
    unzipped = sum(part.file_size for part in archive.infolist())
    if unzipped > sources.MAX_BYTES:
        raise too_large(f"{source.name}, once unzipped,")
    if unzipped > max(_SMALL_ARCHIVE, _MOST_TIMES_LARGER * len(source.data)):
        template = "{file} unzips to more than {times} times its size, which is the limit: save its table as CSV."
        raise InputError.of("file_too_large", template, file=source.name, times=_MOST_TIMES_LARGER)
    for part in archive.infolist():
        _check_size(archive, part)
        if part.filename.endswith(_INDEXES):
            require_few_nodes(archive.read(part), f"{part.filename} in {source.name}", _MOST_NODES_IN_AN_INDEX)
    return archive


def _check_size(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
    """Calamine unpacks all that there is, whatever the archive claims."""
    if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("no spreadsheet packs a part so")
    one_more = copy.copy(part)
    one_more.file_size += 1
    with archive.open(one_more) as stream:
        size = sum(map(len, iter(lambda: stream.read(2**20), b"")))
    if size != part.file_size:
        raise ValueError("a part is not the size that it claims")
