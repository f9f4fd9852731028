"""Every service, for one user of one database."""

from volrisk.services.audit.integrity import IntegrityService
from volrisk.services.audit.service import AuditService
from volrisk.services.checks.service import CheckService
from volrisk.services.daily.service import DailyService
from volrisk.services.daily.to_do import ToDoService
from volrisk.services.hedging.backtest import BacktestService
from volrisk.services.hedging.service import HedgeService
from volrisk.services.hedging.strips import StripService
from volrisk.services.market.calendars import CalendarService
from volrisk.services.market.calibration import CalibrationService
from volrisk.services.market.contracts import ContractService
from volrisk.services.market.imports import ImportService
from volrisk.services.market.overview import OverviewService
from volrisk.services.market.recognition import RecognitionService
from volrisk.services.market.reference import ReferenceService
from volrisk.services.market.smile_imports import SmileImportService
from volrisk.services.market.smiles import SmileService
from volrisk.services.market.volatility_index import VolatilityIndexService
from volrisk.services.office.reconciliation import ReconciliationService
from volrisk.services.office.statement import StatementService
from volrisk.services.risk.dispersion import DispersionService
from volrisk.services.risk.exposures import ExposureService
from volrisk.services.risk.limits import LimitService
from volrisk.services.risk.model_risk import ModelRiskService
from volrisk.services.risk.stress import StressService
from volrisk.services.risk.var import VarService
from volrisk.services.risk.var_backtest import VarBacktestService
from volrisk.services.risk.vega_by_trade import VegaByTradeService
from volrisk.services.trades.blotter import BlotterService
from volrisk.services.trades.booking import BookingService
from volrisk.services.trades.life import LifeService
from volrisk.services.trades.lifecycle import LifecycleService
from volrisk.services.trades.profiles import ProfileService
from volrisk.services.trades.search import SearchService
from volrisk.services.users.service import UserService
from volrisk.services.valuation.end_of_day import EndOfDayService
from volrisk.services.valuation.marks import MarkService
from volrisk.services.valuation.pnl import PnlService
from volrisk.services.valuation.prices import PriceService
from volrisk.services.valuation.quotes import QuoteService
from volrisk.storage.unit_of_work import UnitOfWork


class Services:
    """None keeps any state between calls, so a set costs next to nothing to make."""

    def __init__(self, work: UnitOfWork) -> None:
        self.booking = BookingService(work)
        self.lifecycle = LifecycleService(work)
        self.profiles = ProfileService(work)
        self.blotter = BlotterService(work)
        self.search = SearchService(work)
        self.life = LifeService(work)

        self.users = UserService(work)

        self.reference = ReferenceService(work)
        self.calendars = CalendarService(work)
        self.contracts = ContractService(work)
        self.imports = ImportService(work)
        self.smile_imports = SmileImportService(work)
        self.recognition = RecognitionService(work)
        self.overview = OverviewService(work)
        self.smiles = SmileService(work)
        self.volatility_index = VolatilityIndexService(work)
        self.calibration = CalibrationService(work)
        self.checks = CheckService(work)

        self.end_of_day = EndOfDayService(work)
        self.marks = MarkService(work)
        self.quotes = QuoteService(work)
        self.prices = PriceService(work)
        self.pnl = PnlService(work)

        self.exposures = ExposureService(work)
        self.vega_by_trade = VegaByTradeService(work)
        self.limits = LimitService(work)
        self.model_risk = ModelRiskService(work)
        self.dispersion = DispersionService(work)
        self.stress = StressService(work)
        self.var = VarService(work)
        self.var_backtest = VarBacktestService(work)

        self.hedges = HedgeService(work)
        self.strips = StripService(work)
        self.backtests = BacktestService(work)

        self.statements = StatementService(work)
        self.reconciliation = ReconciliationService(work)

        self.audit = AuditService(work)
        self.integrity = IntegrityService(work)
        self.daily = DailyService(work)
        self.to_do = ToDoService(work)
