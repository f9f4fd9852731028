"""The middle office: statements to counterparties, and reconciling theirs."""
