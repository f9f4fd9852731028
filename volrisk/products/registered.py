"""Every product, a line each. A product named here can be booked, and is exported from `volrisk`."""

# isort: skip_file
from volrisk.products.realized import VarianceSwap as VarianceSwap
from volrisk.products.realized import VolatilitySwap as VolatilitySwap
from volrisk.products.swaps import ImpliedVolSwap as ImpliedVolSwap
from volrisk.products.swaps import BasisSwap as BasisSwap
from volrisk.products.options import StraddleOption as StraddleOption
from volrisk.products.options import Option as Option
from volrisk.products.options import Future as Future
from volrisk.products.realized import CorridorVarianceSwap as CorridorVarianceSwap
from volrisk.products.realized import GammaSwap as GammaSwap
from volrisk.products.realized import VarianceOption as VarianceOption
from volrisk.products.realized import VolatilityOption as VolatilityOption
from volrisk.products.options import TimerOption as TimerOption
from volrisk.products.options import VixFuture as VixFuture
from volrisk.products.options import VixOption as VixOption
from volrisk.products.forward_vol import ForwardVolAgreement as ForwardVolAgreement
from volrisk.products.realized import KnockOutVarianceSwap as KnockOutVarianceSwap
from volrisk.products.variance_future import VarianceFuture as VarianceFuture
