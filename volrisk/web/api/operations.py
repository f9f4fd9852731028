"""What the API offers, and to whom. A test holds this list to every method of `Desk`."""

from collections.abc import Callable
from typing import Any

from volrisk.desk import Desk
from volrisk.web.access import Admin, Controller, Reader, Trader
from volrisk.web.api.endpoints import Operation

REPORTS: dict[str, Callable[..., Any]] = {
    "marks": Desk.marks,
    "pnl": Desk.pnl,
    "daily": Desk.daily,
    "cashflows": Desk.cashflows,
    "vega": Desk.vega,
    "greeks": Desk.greeks,
    "limits": Desk.limits,
    "models": Desk.models,
    "stress": Desk.stress,
    "replay": Desk.replay,
    "var": Desk.var,
    "var-scenarios": Desk.var_scenarios,
    "var-backtest": Desk.var_backtest,
    "hedge": Desk.hedge,
    "scenario-hedge": Desk.scenario_hedge,
    "strip": Desk.strip,
    "backtest": Desk.backtest,
}
_IMPORTS: dict[str, Callable[..., Any]] = {
    name.removeprefix("import_").replace("_", "-"): method
    for name, method in vars(Desk).items()
    if name.startswith("import_")
}
_TRADE_STEPS: tuple[Callable[..., Any], ...] = (Desk.amend, Desk.cancel, Desk.terminate, Desk.exercise, Desk.revert)

OPERATIONS = {
    "Trades": [
        Operation("/trades", Desk.trades, Reader),
        Operation("/trades", Desk.book, Trader, "terms"),
        Operation("/trade-files", Desk.book, Trader, "files"),
        Operation("/quote", Desk.quote, Reader, "terms"),
        # Without its version, a termination that is sent twice would be taken twice.
        *(
            Operation(f"/trades/{{trade_id:path}}/{step.__name__}", step, Trader, "arguments", required=["version"])
            for step in _TRADE_STEPS
        ),
    ],
    "Reports": [
        *(Operation(f"/reports/{name}", method, Reader) for name, method in REPORTS.items()),
        Operation("/reports/stress", Desk.stress_scenarios, Reader, "files"),
    ],
    "Market": [
        *(Operation(f"/import/{name}", method, Controller, "files") for name, method in _IMPORTS.items()),
        Operation("/check", Desk.check, Reader),
        Operation("/smile/{symbol}", Desk.smile, Reader),
        Operation("/vix/{symbol}", Desk.vix, Reader, fixed={"store_as": None, "restate": False}),
        Operation("/vix/{symbol}", Desk.vix, Controller, "arguments", required=["store_as"]),
        Operation("/calibrate", Desk.calibrate, Controller, "arguments"),
        Operation("/withdraw", Desk.withdraw, Controller, "arguments"),
        Operation("/disruptions", Desk.add_disruption, Controller, "arguments"),
        Operation("/closures", Desk.add_closure, Controller, "arguments"),
    ],
    "Reference data": [
        Operation("/underlyings", Desk.underlyings, Reader),
        Operation("/underlyings", Desk.add_underlying, Controller, "arguments"),
        Operation("/contracts", Desk.contracts, Reader),
        Operation("/contracts", Desk.add_contract, Controller, "arguments"),
        Operation("/calendars", Desk.calendars, Reader),
        Operation("/calendars/{name}/days", Desk.calendar, Reader),
        Operation("/calendars/{name}/extend", Desk.extend_calendar, Controller, "arguments"),
    ],
    "Runs": [
        Operation("/eod", Desk.eod, Controller, "arguments"),
        Operation("/runs", Desk.runs, Reader),
        Operation("/runs/diff", Desk.diff_runs, Reader),
        Operation("/runs/verify", Desk.verify_runs, Reader),
        Operation("/runs/sign-off", Desk.sign_off, Controller, "arguments"),
        Operation("/log", Desk.log, Reader),
    ],
    "Users": [
        Operation("/users", Desk.users, Admin),
        Operation("/users", Desk.add_user, Admin, "arguments"),
        Operation("/users/{name}/password", Desk.set_password, Admin, "arguments"),
        Operation("/users/{name}/role", Desk.set_role, Admin, "arguments"),
        Operation("/users/{name}/disable", Desk.disable_user, Admin, "arguments"),
        Operation("/users/{name}/enable", Desk.enable_user, Admin, "arguments"),
        Operation("/users/{name}/revoke", Desk.revoke_tokens, Admin, "arguments"),
        Operation("/tokens", Desk.tokens, Admin),
        Operation("/four-eyes", Desk.set_four_eyes, Admin, "arguments"),
    ],
}
