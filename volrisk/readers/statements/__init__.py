"""A counterparty's valuation statement, in whatever layout it comes."""

from volrisk.readers.statements.lines import TheirLine, TheirStatement, read_statement
from volrisk.readers.statements.wording import Signs

__all__ = ["Signs", "TheirLine", "TheirStatement", "read_statement"]
