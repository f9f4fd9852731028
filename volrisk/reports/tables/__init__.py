"""Typed results laid out as tables. Titles and columns are named here and nowhere else."""

from volrisk.reports.tables.audit import (
    VerificationReport,
    log,
    run_difference,
    runs,
    verification,
    verified_differences,
)
from volrisk.reports.tables.blotter import booking, net_payments, payments, revision, trade_detail, trades
from volrisk.reports.tables.calendars import calendars, special_days
from volrisk.reports.tables.checks import findings
from volrisk.reports.tables.contracts import contracts
from volrisk.reports.tables.daily_report import DailyReport, daily
from volrisk.reports.tables.dispersion import dispersion
from volrisk.reports.tables.drilldown import SearchReport, blotter_page, trade_life, vega_by_trade
from volrisk.reports.tables.hedges import Hedge, hedge, scenario_hedge, tested_hedge
from volrisk.reports.tables.integrity import IntegrityReport, integrity
from volrisk.reports.tables.market import (
    SmileReport,
    calibration,
    imported,
    index_levels,
    local_vols,
    smiles,
    underlyings,
)
from volrisk.reports.tables.office import StatementReport, reconciliation, statement
from volrisk.reports.tables.overview import market_reach, term_history, to_do
from volrisk.reports.tables.pricing import prices, what_if
from volrisk.reports.tables.proposal import Proposal
from volrisk.reports.tables.review import Reviewed
from volrisk.reports.tables.risk import greeks, limits, model_risk, vega
from volrisk.reports.tables.scenarios import historical_pnl, replay, stress, value_at_risk, var_backtest
from volrisk.reports.tables.sheets import profiles, readings
from volrisk.reports.tables.strips import backtest, strip
from volrisk.reports.tables.users import tokens, users
from volrisk.reports.tables.valuation import end_of_day, grouped_pnl, marks, pnl, quotes

__all__ = [
    "DailyReport",
    "Hedge",
    "IntegrityReport",
    "Proposal",
    "Reviewed",
    "SearchReport",
    "SmileReport",
    "StatementReport",
    "VerificationReport",
    "backtest",
    "blotter_page",
    "booking",
    "calendars",
    "calibration",
    "contracts",
    "daily",
    "dispersion",
    "end_of_day",
    "findings",
    "greeks",
    "grouped_pnl",
    "hedge",
    "historical_pnl",
    "imported",
    "index_levels",
    "integrity",
    "limits",
    "local_vols",
    "log",
    "market_reach",
    "marks",
    "model_risk",
    "net_payments",
    "payments",
    "pnl",
    "prices",
    "profiles",
    "quotes",
    "readings",
    "reconciliation",
    "replay",
    "revision",
    "run_difference",
    "runs",
    "scenario_hedge",
    "smiles",
    "special_days",
    "statement",
    "stress",
    "strip",
    "term_history",
    "tested_hedge",
    "to_do",
    "tokens",
    "trade_detail",
    "trade_life",
    "trades",
    "underlyings",
    "users",
    "value_at_risk",
    "var_backtest",
    "vega",
    "vega_by_trade",
    "verification",
    "verified_differences",
    "what_if",
]
