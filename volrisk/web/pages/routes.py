"""Every page's routes."""

from volrisk.web.pages import login, users

ROUTERS = (
    login.router,
    users.router,
)
