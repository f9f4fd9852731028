"""What the API offers, and to whom. A test holds this list to every method of `Desk`."""

from collections.abc import Callable
from typing import Any

from volrisk.desk import Desk
from volrisk.web.access import Admin, Controller, Reader, Trader
from volrisk.web.api.endpoints import Operation
from volrisk.web.uploads import IMPORTS

REPORTS: dict[str, Callable[..., Any]] = {
    "marks": Desk.marks,
    "pnl": Desk.pnl,
    "daily": Desk.daily,
    "to-do": Desk.to_do,
    "cashflows": Desk.cashflows,
    "vega": Desk.vega,
    "vega-by-trade": Desk.vega_by_trade,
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
_TRADE_STEPS: tuple[Callable[..., Any], ...] = (Desk.amend, Desk.cancel, Desk.terminate, Desk.exercise, Desk.revert)

OPERATIONS = {
    "Trades": [
        Operation("/trades", Desk.trades, Reader),
        Operation("/trades", Desk.book, Trader, "terms"),
        Operation("/trade-files", Desk.book, Trader, "files"),
        Operation("/trade-files/readings", Desk.readings, Reader, "files"),
        Operation("/profiles", Desk.profiles, Reader),
        Operation("/blotter", Desk.search_trades, Reader),
        Operation("/life/{trade_id:path}", Desk.trade_life, Reader),
        Operation("/price/{symbol:path}", Desk.price, Reader),
        Operation("/quote", Desk.quote, Reader, "terms"),
        Operation("/what-if", Desk.what_if, Reader, "terms"),
        Operation("/statement", Desk.statement, Reader),
        Operation("/reconcile", Desk.reconcile, Reader, "files"),
        # Without its version, a termination that is sent twice would be taken twice.
        *(
            Operation(f"/trades/{{trade_id:path}}/{step.__name__}", step, Trader, "arguments", required=["version"])
            for step in _TRADE_STEPS
        ),
    ],
    "Reports": [
        *(Operation(f"/reports/{name}", method, Reader) for name, method in REPORTS.items()),
        Operation("/reports/stress", Desk.stress_scenarios, Reader, "files"),
        Operation("/reports/dispersion", Desk.dispersion, Reader, "files"),
    ],
    "Market": [
        *(Operation(f"/import/{name}", method, Controller, "files") for name, method in IMPORTS.items()),
        Operation("/market", Desk.stored_market, Reader),
        Operation("/term-history/{symbol:path}", Desk.term_history, Reader),
        Operation("/check", Desk.check, Reader),
        Operation("/smile/{symbol:path}", Desk.smile, Reader),
        Operation("/vix/{symbol:path}", Desk.vix, Reader, fixed={"store_as": None, "restate": False}),
        Operation("/vix/{symbol:path}", Desk.vix, Controller, "arguments", required=["store_as"]),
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
        Operation("/db/verify", Desk.verify_database, Reader),
        Operation("/log", Desk.log, Reader),
    ],
    "Users": [
        Operation("/users", Desk.users, Admin),
        Operation("/users", Desk.add_user, Admin, "arguments"),
        Operation("/users/{name}/password", Desk.set_password, Admin, "arguments"),
        Operation("/users/{name}/role", Desk.set_role, Admin, "arguments", others_only=True),
        Operation("/users/{name}/disable", Desk.disable_user, Admin, "arguments", others_only=True),
        Operation("/users/{name}/enable", Desk.enable_user, Admin, "arguments"),
        Operation("/users/{name}/revoke", Desk.revoke_tokens, Admin, "arguments"),
        Operation("/tokens", Desk.tokens, Admin),
        Operation("/four-eyes", Desk.set_four_eyes, Admin, "arguments"),
    ],
}
