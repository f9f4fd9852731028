"""A file's bytes, and the text that they spell."""

import codecs
import hashlib
import os
import re
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from volrisk.errors import InputError, brief
from volrisk.notices import Notice
from volrisk.readers.bounds import require_few_lines
from volrisk.readers.reading import as_sentence

MAX_BYTES = 200_000_000

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROLS = tuple(map(chr, (*range(0x09), *range(0x0E, 0x1A), *range(0x1C, 0x20))))
# Other code pages, read as Windows-1252, give runs of accents or signs that Western text does not use.
_NOT_WESTERN = re.compile(
    r"[\xc0-\xff]{4}|[^\x00-\x7f\xc0-\xff\xa0\xa3\xa7\xa9\xab\xae\xb0\xb7\xbb\u0152\u0153\u2013\u2014"
    r"\u2018\u2019\u201c\u201d\u2022\u20ac\u2122]"
)


@dataclass(frozen=True)
class Upload:
    """A file that is already in memory. Its name is only a label, and is never looked for on disk."""

    name: str
    data: bytes = field(repr=False)


File = str | os.PathLike[str] | Upload


def name_of(file: File) -> str:
    """The file's name, without its folders."""
    if not isinstance(file, Upload):
        return Path(file).name
    # An upload may come from a system with either kind of slash.
    return PurePosixPath(file.name.replace("\\", "/")).name or "upload"


class Stored(str):
    """A number or date that a workbook or JSON holds as such, so that its spelling is not in doubt."""

    __slots__ = ()


class ShortDate(Stored):
    """A workbook's date that is `shown` without its day or its year. A spreadsheet makes one of a typed Dec19."""

    shown: str


@dataclass
class Source:
    """One reading of a file: its bytes, and the notes and warnings made so far."""

    name: str
    data: bytes
    notes: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    @property
    def sha256(self) -> str:
        """The hash of the bytes, in hexadecimal."""
        return hashlib.sha256(self.data).hexdigest()

    @property
    def is_workbook(self) -> bool:
        """Whether the bytes start as an Excel or OpenDocument file does."""
        return self.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))

    def note(self, remark: str) -> None:
        """Say, once and as a sentence, what was read as what."""
        sentence = brief(as_sentence(remark))
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, code: str, template: str, /, **fields: object) -> None:
        """Say, once and as a sentence, what the user should check."""
        warning = Notice.of(brief(Notice(code, template, **fields).as_sentence()), code)
        if warning not in self.warnings:
            self.warnings.append(warning)

    def text(self, encoding: str | None) -> str:
        """The decoded text. A byte-order mark overrules `encoding`."""
        require_few_lines(self.data, self.name)
        text = self._decode(encoding).replace("\ufeff", "").rstrip("\x1a")
        if _has_controls(text):
            raise self._not_text()
        if not text.strip():
            raise empty_file(self.name)
        return text

    def _not_text(self) -> InputError:
        return InputError.of(
            "not_text",
            "{file} is neither text nor a workbook: unpack it if it is compressed, save it as CSV or "
            "Excel, or give its {option.encoding}.",
            file=self.name,
        )

    def _decode(self, encoding: str | None) -> str:
        marked = next((name for mark, name in _MARKS.items() if self.data.startswith(mark)), None)
        named = marked or encoding or _unmarked_utf16(self.data[:400])
        try:
            return self.data.decode(named or "utf-8")
        except LookupError:
            raise InputError.of(
                "unknown_encoding",
                "{option.encoding} {encoding} is not known: try utf-8, utf-16 or cp1252.",
                encoding=encoding,
            ) from None
        except ValueError:
            if named:
                raise InputError.of(
                    "wrong_encoding",
                    "{file} is not valid {encoding}: save it again as UTF-8, or give its {option.encoding}.",
                    file=self.name,
                    encoding=named,
                ) from None
        return self._decode_code_page()

    def _decode_code_page(self) -> str:
        text = self.data.decode("cp1252", errors="replace")
        if _has_controls(text):
            raise self._not_text()
        # UTF-8 with one stray byte would otherwise turn every accent into two letters.
        if _NOT_WESTERN.search(text) or re.search(rb"[\xc2\xc3][\x80-\xbf]", self.data):
            from charset_normalizer import from_bytes

            likely = from_bytes(self.data[:200_000]).best()
            raise InputError.of(
                "missing_encoding",
                "{file} is not UTF-8 and does not say what it is: save it as UTF-8, or give its "
                "{option.encoding} (perhaps {likely}).",
                file=self.name,
                likely=likely.encoding if likely else "cp1252",
            )
        words = re.findall(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[:200_000])
        sample = f", which gives {words[0]!r}" if words else ""
        self.warn(
            "encoding_assumed",
            "not UTF-8, so read as Windows-1252{sample}; {option.encoding} names another",
            sample=sample,
        )
        return text


def _has_controls(text: str) -> bool:
    return any(character in text for character in _CONTROLS)  # Many times quicker than a pattern


def _unmarked_utf16(start: bytes) -> str | None:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def too_large(name: str) -> InputError:
    """The error for a file of more than `MAX_BYTES`."""
    return InputError.of(
        "file_too_large",
        "{file} is larger than the limit of {megabytes} MB: split it.",
        file=name,
        megabytes=MAX_BYTES // 10**6,
    )


def empty_file(name: str) -> InputError:
    """The error for a file with nothing in it."""
    return InputError.of("empty_file", "{file} is empty.", file=name)


def load(file: File) -> Source:
    """The file's name and bytes, unless it is empty or too large."""
    name = name_of(file)
    data = file.data if isinstance(file, Upload) else _read_bytes(Path(file))
    if len(data) > MAX_BYTES:
        raise too_large(name)
    if not data:
        raise empty_file(name)
    return Source(name, data)


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError.of("not_a_file", "{file} is a folder: name a file in it.", file=str(path))
        if path.stat().st_size > MAX_BYTES:
            raise too_large(path.name)
        with path.open("rb") as stream:
            return stream.read(MAX_BYTES + 1)  # a pipe has no size until it is read
    except FileNotFoundError:
        raise InputError.of(
            "file_not_found", "{file} does not exist: check its name and folder.", file=str(path)
        ) from None
    except (OSError, ValueError) as error:
        reason = str(getattr(error, "strerror", error))
        raise InputError.of(
            "unreadable_file", "{file} cannot be read: {reason}.", file=str(path), reason=reason
        ) from None
