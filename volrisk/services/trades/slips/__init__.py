"""Checks on trades that can be booked, but may be mistyped. They warn, and never refuse."""
