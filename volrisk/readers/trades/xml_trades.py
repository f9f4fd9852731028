"""Trades from another system's XML: FpML 5, or an ORE portfolio."""

from collections.abc import Mapping
from pathlib import PurePath

from volrisk.errors import InputError
from volrisk.readers.bounds import require_few_nodes
from volrisk.readers.reading import Reading
from volrisk.readers.source import File, load, name_of
from volrisk.readers.trades.xml_terms import XmlTrade


def is_xml(file: File) -> bool:
    """Whether the file is named as FpML or ORE files are."""
    return PurePath(name_of(file)).suffix.lower() in (".xml", ".fpml")


def read_xml_trades(
    file: File, *, party: str | None, book: str | None, symbols: Mapping[str, str], decimal_strikes: str | None = None
) -> Reading[XmlTrade]:
    """Every trade in the document, or an InputError that names the elements that cannot be honoured."""
    # Imported here, so that booking a blotter does not wait for the XML parser.
    from volrisk.readers.trades.fpml import read_fpml
    from volrisk.readers.trades.ore import read_ore
    from volrisk.readers.trades.xml_document import Document

    source = load(file)
    require_few_nodes(source.data, source.name)
    document = Document(source.data)
    root = document.root
    trades = []
    with document.reading(root):
        if document.namespace.startswith("http://www.fpml.org/FpML-5/"):
            trades = read_fpml(root, party, book or "fpml", symbols, decimal_strikes)
        elif root.name == "Portfolio":
            trades = read_ore(root, book, symbols)
            if decimal_strikes:
                root.note("decimals_not_used", "always has vols in decimals, so {option.decimal_strikes} is not used.")
            if party:
                root.note("party_not_used", "gives our side in each <LongShort>, so {option.party} is not used.")
        else:
            raise InputError.of(
                "unknown_xml_format",
                "<{element}> in namespace {namespace!r} is neither an FpML 5 document "
                "nor an ORE <Portfolio>. Export the trades as one of those, or as CSV.",
                element=root.name,
                namespace=document.namespace,
            )
    document.check()
    if not trades:
        raise InputError.of(
            "no_trades", "<{element}> holds no trade. Check that this is the right file.", element=root.name
        )
    return Reading(
        records=trades,
        rows=len(trades),
        left_out={},
        notes=document.all_notes(),
        warnings=list(document.warnings),
        name=source.name,
        sha256=source.sha256,
    )
