"""An XML document that knows which of its elements have been read, so that none is dropped unseen."""

import datetime as dt
import re
import sys
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from decimal import Decimal
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesNSImpl

from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

from volrisk.common.phrases import some
from volrisk.errors import MOST_FAULTS, InputError, Problem, too_many_faults
from volrisk.notices import Notice
from volrisk.readers.bounds import MOST_XML_DEPTH, require_at_most

_NUMBER = re.compile(r"[+-]?(\d{1,20}(\.\d{0,30})?|\.\d{1,30})([eE][+-]?\d{1,2})?", re.ASCII)
_DATE = re.compile(r"([12]\d{3})([-/.]?)(\d\d)\2(\d\d)(Z|[+-]\d\d:\d\d)?", re.ASCII)
_LONGEST_NAMESPACE = 200  # One declaration can name any number of elements.
_FLAGS = dict.fromkeys(["true", "1", "y", "yes"], True) | dict.fromkeys(["false", "0", "n", "no"], False)


class Refusal(Exception):
    """An element that cannot be honoured. The template goes on from the element's name."""

    def __init__(self, node: "Node", code: str, template: str, /, **fields: object) -> None:
        self.problem = Problem(node.notice(code, template, **fields), node.line)


@dataclass(eq=False, repr=False, slots=True)
class Node:
    """An element. Asking for a child marks it as read."""

    document: "Document"
    name: str
    line: int
    attributes: dict[str, str]
    children: list["Node"] = field(default_factory=list)
    chunks: list[str] = field(default_factory=list)
    read: bool = False

    def find(self, name: str) -> "Node | None":
        """The child with this name, if there is one. A second is refused."""
        found = self.find_all(name)
        if len(found) > 1:
            raise Refusal(
                found[1], "repeated_element", "is repeated in <{parent}>. Keep the one that applies.", parent=self.name
            )
        return found[0] if found else None

    def find_all(self, *names: str) -> list["Node"]:
        """The children that have any of these names."""
        found = [child for child in self.children if child.name in names]
        for child in found:
            child.read = True
        return found

    def need(self, *names: str) -> "Node":
        """The one child that has any of these names."""
        found = self.find_all(*names)
        if len(found) > 1:
            raise Refusal(
                found[1],
                "conflicting_elements",
                "conflicts with the <{other}> before it. Keep one of them.",
                other=found[0].name,
            )
        if not found:
            others = some([f"<{child.name}>" for child in self.children if not child.read], 20)
            wanted = " or ".join(f"<{name}>" for name in names)
            if others:
                raise Refusal(
                    self, "missing_element", "needs {wanted}, but has only {others}.", wanted=wanted, others=others
                )
            raise Refusal(self, "missing_element", "needs {wanted}. Add it.", wanted=wanted)
        return found[0]

    def set_aside(self, *names: str) -> None:
        """Accept these children whole, as having no effect on a payment, and list them in the notes."""
        for child in self.find_all(*names):
            self.document.not_stored[child.name] = None
            for node in child.walk():
                node.read = True

    def walk(self) -> Iterator["Node"]:
        """This element and all within it, in the document's order."""
        stack = [self]
        while stack:
            yield (node := stack.pop())
            stack.extend(reversed(node.children))

    def notice(self, code: str, template: str, /, **fields: object) -> Notice:
        """A sentence that starts with this element's name, and goes on with the template."""
        return Notice(code, "<{element}> " + template, element=self.name, **fields)

    def note(self, code: str, template: str, /, **fields: object) -> None:
        """Say how this element was read."""
        self.document.notes[self.notice(code, template, **fields)] = None

    def warn(self, code: str, template: str, /, **fields: object) -> None:
        """Say what the user should check in this element."""
        self.document.warnings[self.notice(code, template, **fields)] = None

    def target(self) -> "Node":
        """The element that this one refers to."""
        href = self.attributes.get("href", "")
        found = self.document.ids.get(href, [])
        if len(found) != 1:
            raise Refusal(
                self, "bad_reference", "refers to {href!r}, which must be the id of exactly one element.", href=href
            )
        return found[0]

    @property
    def text(self) -> str:
        """The element's own text, with single spaces."""
        return " ".join(unicodedata.normalize("NFC", "".join(self.chunks)).split())

    def word(self) -> str:
        """The text, which must not be empty."""
        if not self.text:
            raise Refusal(self, "empty_element", "is empty. Fill it in.")
        return self.text

    def choice(self, allowed: Collection[str]) -> str:
        """The text, which must be one of those allowed."""
        if self.text not in allowed:
            raise Refusal(
                self,
                "unsupported_value",
                "is {text!r}, but only {allowed} can be booked.",
                text=self.text,
                allowed=" or ".join(allowed),
            )
        return self.text

    def flag(self) -> bool:
        """The text as true or false."""
        if self.text.lower() not in _FLAGS:
            raise Refusal(self, "bad_boolean", "is {text!r}. Write true or false.", text=self.text)
        return _FLAGS[self.text.lower()]

    def is_true(self, name: str) -> bool:
        """Whether the child with this name is there and true."""
        child = self.find(name)
        return child is not None and child.flag()

    def number(self) -> Decimal:
        """The text as an exact number."""
        if not _NUMBER.fullmatch(self.text):
            raise Refusal(self, "bad_number", "is {text!r}. Write a plain number, such as 1250.5.", text=self.text)
        return Decimal(self.text)

    def positive(self) -> Decimal:
        """The text as a number, which must be above zero."""
        if (number := self.number()) <= 0:
            raise Refusal(self, "out_of_range", "is {text}, but must be above zero.", text=self.text)
        return number

    def date(self) -> dt.date:
        """The text as a date, written with its year first."""
        if match := _DATE.fullmatch(self.text):
            with suppress(ValueError):
                return dt.date(*map(int, match.group(1, 3, 4)))
        raise Refusal(
            self, "bad_date", "is {text!r}. Write a date as year, month and day, such as 2025-03-21.", text=self.text
        )


class Document(ContentHandler):
    """A parsed document, with what its readers have noted and refused.

    Elements outside the root's namespace keep theirs in their name, so no reader mistakes them.
    """

    root: Node

    def __init__(self, data: bytes) -> None:
        super().__init__()
        self.namespace = ""
        self.ids: dict[str, list[Node]] = {}
        # Dicts, as sets that keep their order.
        self.notes: dict[Notice, None] = {}
        self.warnings: dict[Notice, None] = {}
        self.not_stored: dict[str, None] = {}
        self._problems: list[Problem] = []
        self._open: list[Node] = []
        self._parser = DefusedExpatParser(namespaceHandling=1, forbid_dtd=True)
        self._parser.setContentHandler(self)
        try:
            self._parser.feed(data)
            self._parser.close()
        except DefusedXmlException:
            raise InputError.of(
                "xml_doctype",
                "The XML has a DOCTYPE, which can declare entities, and entities are never expanded. "
                "Remove it, and write each value in full.",
            ) from None
        except SAXParseException as error:
            fault = Notice("malformed_xml", "{reason}. Correct it, or export it again.", reason=error.getMessage())
            summary = Notice("malformed_xml", "The file is not well-formed XML.")
            raise InputError(summary, [Problem(fault, error.getLineNumber())]) from None
        except (LookupError, ValueError):
            raise InputError.of(
                "unknown_encoding", "The XML's declared encoding cannot be read. Save it as UTF-8."
            ) from None

    def startElementNS(self, name: tuple[str | None, str], qname: str | None, attrs: AttributesNSImpl) -> None:
        """Open an element, for the parser."""
        require_at_most(MOST_XML_DEPTH, len(self._open), "levels of elements", "The XML")
        namespace, local = name[0] or "", name[1]
        if self._open and namespace != self.namespace:
            local = f"{{{namespace[:_LONGEST_NAMESPACE]}}}{local}"
        attributes = {key: value for (space, key), value in attrs.items() if not space}
        node = Node(self, sys.intern(local), self._parser.getLineNumber() or 0, attributes)
        if self._open:
            self._open[-1].children.append(node)
        else:
            self.root = node
            self.namespace = namespace
        if "id" in attributes:
            self.ids.setdefault(attributes["id"], []).append(node)
        self._open.append(node)

    def endElementNS(self, name: tuple[str | None, str], qname: str | None) -> None:
        """Close the open element, for the parser."""
        self._open.pop()

    def characters(self, content: str) -> None:
        """Add text to the open element, for the parser."""
        self._open[-1].chunks.append(content)

    @contextmanager
    def reading(self, part: Node) -> Iterator[None]:
        """Keep a refusal within `part` for `check`, so that each trade's is reported at once."""
        try:
            yield
        except Refusal as refusal:
            self._add(refusal.problem)
            for node in part.walk():
                node.read = True

    def check(self) -> None:
        """Raise InputError for each refusal, and for each element that nothing has read."""
        stack = [self.root]
        while stack:
            parent = stack.pop()
            stack.extend(child for child in parent.children if child.read)
            for child in parent.children:
                if not child.read:
                    self._add(_unread(child, parent))
        if self._problems:
            problems = sorted(dict.fromkeys(self._problems), key=lambda problem: problem.line or 0)
            raise InputError(Notice("faulty_elements", "The document cannot be booked."), problems)

    def _add(self, problem: Problem) -> None:
        self._problems.append(problem)
        if len(self._problems) > MOST_FAULTS:
            raise too_many_faults("The document", dict.fromkeys(self._problems))

    def all_notes(self) -> list[str]:
        """The notes on single elements, and then one that lists those set aside."""
        listed = f"Legal and descriptive elements that are not stored: {', '.join(self.not_stored)}."
        return [*self.notes, listed] if self.not_stored else [*self.notes]


def _unread(child: Node, parent: Node) -> Problem:
    fault = child.notice(
        "unsupported_element",
        "in <{parent}> is not a term that volrisk can honour. "
        "Remove it if it changes no payment, or else book the trade's parts from a trade file.",
        parent=parent.name,
    )
    return Problem(fault, child.line)
