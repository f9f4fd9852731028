"""Every page's routes."""

from volrisk.web.pages import (
    blotter,
    counterparties,
    hedge,
    login,
    market,
    market_files,
    reference,
    risk,
    runs,
    sheets,
    ticket,
    today,
    trade,
    users,
)

_SECTIONS = (
    today,
    blotter,
    trade,
    ticket,
    sheets,
    risk,
    hedge,
    market,
    market_files,
    reference,
    runs,
    counterparties,
    login,
    users,
)
ROUTERS = tuple(section.router for section in _SECTIONS)
