"""Every service, for one user of one database."""

from collections.abc import Callable
from typing import Generic, TypeVar

from volrisk import services
from volrisk.storage.unit_of_work import UnitOfWork

AnyService = TypeVar("AnyService")


class _Service(Generic[AnyService]):
    """An attribute that makes a service. `kind` gives its class, which is not imported until then."""

    def __init__(self, kind: Callable[[], Callable[[UnitOfWork], AnyService]]) -> None:
        self._kind = kind

    def __get__(self, bundle: "Services", _: type) -> AnyService:
        return self._kind()(bundle.work)


class Services:
    """None keeps any state between calls, so each is made when it is asked for."""

    def __init__(self, work: UnitOfWork) -> None:
        self.work = work

    booking = _Service(lambda: services.BookingService)
    lifecycle = _Service(lambda: services.LifecycleService)
    profiles = _Service(lambda: services.ProfileService)
    blotter = _Service(lambda: services.BlotterService)
    trade_list = _Service(lambda: services.TradeListService)
    search = _Service(lambda: services.SearchService)
    life = _Service(lambda: services.LifeService)

    users = _Service(lambda: services.UserService)

    reference = _Service(lambda: services.ReferenceService)
    calendars = _Service(lambda: services.CalendarService)
    contracts = _Service(lambda: services.ContractService)
    imports = _Service(lambda: services.ImportService)
    smile_imports = _Service(lambda: services.SmileImportService)
    recognition = _Service(lambda: services.RecognitionService)
    overview = _Service(lambda: services.OverviewService)
    smiles = _Service(lambda: services.SmileService)
    volatility_index = _Service(lambda: services.VolatilityIndexService)
    calibration = _Service(lambda: services.CalibrationService)
    checks = _Service(lambda: services.CheckService)

    end_of_day = _Service(lambda: services.EndOfDayService)
    marks = _Service(lambda: services.MarkService)
    quotes = _Service(lambda: services.QuoteService)
    prices = _Service(lambda: services.PriceService)
    pnl = _Service(lambda: services.PnlService)

    exposures = _Service(lambda: services.ExposureService)
    vega = _Service(lambda: services.VegaService)
    vega_by_trade = _Service(lambda: services.VegaByTradeService)
    limits = _Service(lambda: services.LimitService)
    model_risk = _Service(lambda: services.ModelRiskService)
    dispersion = _Service(lambda: services.DispersionService)
    stress = _Service(lambda: services.StressService)
    var = _Service(lambda: services.VarService)
    var_backtest = _Service(lambda: services.VarBacktestService)

    hedges = _Service(lambda: services.HedgeService)
    strips = _Service(lambda: services.StripService)
    backtests = _Service(lambda: services.BacktestService)

    statements = _Service(lambda: services.StatementService)
    reconciliation = _Service(lambda: services.ReconciliationService)

    audit = _Service(lambda: services.AuditService)
    integrity = _Service(lambda: services.IntegrityService)
    daily = _Service(lambda: services.DailyService)
    to_do = _Service(lambda: services.ToDoService)
