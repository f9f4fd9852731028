"""The little Markdown that the generated pages need."""

from collections.abc import Iterable, Sequence

GENERATED = "`scripts/reference` writes this page from the code, so do not edit it."


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def code(words: Iterable[str]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def document(blocks: Iterable[str]) -> str:
    return "\n\n".join(filter(None, blocks)) + "\n"
