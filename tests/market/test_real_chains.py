import numpy as np
import pytest

from tests.market.chain_tools import assert_free_of_arbitrage, only, real_chains, real_fits, variance_strike, years
from volrisk.errors import InputError
from volrisk.market.chains import fit_chain, quote_fit
from volrisk.market.vix import cboe_vix

FEBRUARIES = ["cboe_spx_2022-02-04_quotedata.csv", "cboe_spx_2023-02-07_quotedata.csv"]
CBOE = [
    *FEBRUARIES,
    "cboe_spx_2020-09-04_quotedata.dat",
    "cboe_spx_2025-01-06_feb_only_quotedata.csv",
    "cboe_rut_2022-12-12_quotedata.csv",
    "spx_2019/SPX_20190509.csv",
]
JANUARY_2011 = "ivolatility_spx_2011-01.csv"
VIX_CLOSES = {JANUARY_2011: [17.61, 17.38, 17.02, 17.40, 17.14], FEBRUARIES[0]: [23.22], FEBRUARIES[1]: [18.66]}
OTHERS = [
    JANUARY_2011,
    "datashop_UnderlyingOptionsEODQuotes_2004-01-02.csv",
    "optionmetrics_SPX_2020-12-01.csv",
    "optionsdx_derived_spx_2023-01-04.csv",
    "yfinance_SPX_all_2026-01-30.csv",
]


def refitted(real_data, name, keep):
    """The full fit's slices, and the fit of the options for which `keep(slice, strike)` holds."""
    (chain,), (fit,) = real_chains(real_data, name), real_fits(real_data, name)
    rows = np.zeros(len(chain.strike), dtype=bool)
    for s in fit.slices:
        own = (chain.expiry == np.datetime64(s.expiry)) & (chain.at_open == (s.settlement == "am"))
        rows |= own & keep(s, chain.strike)
    return fit.slices, fit_chain(only(chain, rows))


@pytest.mark.slow
@pytest.mark.parametrize("name", CBOE + OTHERS)
def test_each_chain_fits_with_no_arbitrage(real_data, name):
    for chain, fit in zip(real_chains(real_data, name), real_fits(real_data, name), strict=True):
        assert_free_of_arbitrage(fit.slices)
        assert fit.used + sum(fit.left_out.values()) == len(chain.strike)
        assert not any("arbitrage" in reason for reason in fit.left_out)
        assert max(len(s.smile.k) for s in fit.slices) <= 100


@pytest.mark.slow
@pytest.mark.parametrize("name", CBOE)
def test_the_smiles_reprice_98_percent_of_quotes(real_data, name):
    (fit,) = real_fits(real_data, name)
    assert np.concatenate([quote_fit(s).inside for s in fit.slices]).mean() >= 0.98


def test_a_zeroed_download_is_refused(real_data):
    with pytest.raises(InputError, match="zero"):
        real_fits(real_data, "cboe_spx_2023-04-06_zeroed_quotedata.csv")


@pytest.mark.parametrize("name", FEBRUARIES)
def test_the_lowest_quote_moves_no_variance_strike_much(real_data, name):
    full, fit = refitted(real_data, name, lambda s, strike: strike > quote_fit(s).strike[0])
    times = np.array([1.0, *(years(s) for s in full if years(s) < 1)])
    assert variance_strike(fit.slices, times) == pytest.approx(variance_strike(full, times), abs=0.4)


@pytest.mark.parametrize("name", FEBRUARIES)
def test_strikes_within_ten_percent_give_the_30_day_strike_with_a_warning(real_data, name):
    full, fit = refitted(real_data, name, lambda s, strike: np.abs(strike / s.forward - 1) <= 0.1)
    assert variance_strike(fit.slices, 30 / 365) == pytest.approx(variance_strike(full, 30 / 365), abs=1.0)
    assert any("wings" in warning for warning in fit.warnings)
    assert real_fits(real_data, name)[0].warnings == []
    assert any("put wing" in warning for warning in cboe_vix(fit.slices, None).warnings)


def test_the_30_day_strike_is_near_vix_in_2011(real_data):
    strikes = [variance_strike(fit.slices, 30 / 365) for fit in real_fits(real_data, JANUARY_2011)]
    assert strikes == pytest.approx(VIX_CLOSES[JANUARY_2011], abs=0.3)


@pytest.mark.parametrize("name", VIX_CLOSES)
def test_cboes_method_gives_the_vix_close(real_data, name):
    results = [cboe_vix(fit.slices, None) for fit in real_fits(real_data, name)]
    assert [result.vix for result in results] == pytest.approx(VIX_CLOSES[name], abs=0.1)
    assert not any(result.warnings for result in results)
