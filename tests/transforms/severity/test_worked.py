"""Worked answers on limits, deductibles and goodness of fit."""

import json

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from lossworks.transforms import check_ilfs, fit_severity

LOGNORMAL = {"model": "lognormal", "parameters": {"mu": 7, "sigma": 2.4}}


def losses(*amounts):
    return pl.DataFrame({"loss": amounts})


def grouped(kind, edges, counts, totals, **more):
    return pl.DataFrame(
        {
            f"{kind}_from": [1] + [edge + 1 for edge in edges[:-1]],
            f"{kind}_to": edges,
            "count": counts,
            "loss": totals,
        }
        | more,
        strict=False,
    )


def empirical(table, column="ilf"):
    return table.filter(model="empirical")[column].to_list()


def test_ilfs_from_single_losses():
    assert empirical(
        fit_severity(losses(50e3, 75e3, 150e3, 250e3, 1250e3), limits=[1e6]).increased_limit_factors
    ) == approx([1, 3.59], abs=5e-3)
    results = fit_severity(
        losses(5e3, 17.5e3, 50e3, 162.5e3, 1250e3), basic_limit=25e3, limits=[125e3]
    )
    assert empirical(results.increased_limit_factors) == approx([1, 322.5 / 97.5])


@pytest.mark.parametrize(
    ("table", "settings", "expected"),
    [
        (
            grouped(
                "size", [1e5, 25e4, 5e5, 1e6], [15_000, 2_000, 500, 0], [375e6, 300e6, 175e6, 0]
            ),
            {"limits": [25e4, 5e5, 1e6]},
            [1.28, 1.36, 1.36],
        ),
        (
            grouped(
                "size",
                [1e5, 25e4, 5e5, 1e6, None],
                [1000, 500, 200, 50, 10],
                [25e6, 75e6, 60e6, 30e6, 15e6],
            ),
            {"limits": [1e6]},
            [200 / 101],
        ),
        (
            grouped(
                "size",
                [5e4, 1e5, 25e4, 5e5, None],
                [200, 600, 400, 100, 20],
                [8.4e6, 46.8e6, 64e6, 38.2e6, 17e6],
            ),
            {"limits": [25e4, 5e5]},
            [149.2 / 107.2, 167.4 / 107.2],
        ),
        (
            grouped(
                "size",
                [1e5, 3e5, 5e5, None],
                [200, 350, 90, 5],
                [16e6, 42e6, 36e6, 3e6],
                alae=[1e5, 5e5, 8e5, 2e5],
            ),
            {"limits": [5e5], "alae_per_claim": "data"},
            [98.1 / 62.1],
        ),
        (
            grouped(
                "size", [1e4, 1e5, 5e5, 1e6], [2300, 900, 140, 25], [6.85e6, 13.6e6, 19.4e6, 18.6e6]
            ),
            {"limits": [5e5, 1e6]},
            [52.35 / 36.95, 58.45 / 36.95],
        ),
        (
            grouped("layer", [5e4, 1e5, 25e4, None], [100, 50, 25, 10], [3.8e6, 2e6, 2.5e6, 4e6]),
            {"basic_limit": 5e4, "limits": [25e4]},
            [8.3 / 3.8],
        ),
        (
            grouped(
                "layer",
                [5e4, 1e5, 25e4, None],
                [1000, 800, 100, 10],
                [39.5e6, 32e6, 9.5e6, 14.2e6],
                alae=[1.1e6, 0.0, 0.0, 0.0],
            ),
            {"basic_limit": 5e4, "limits": [25e4], "alae_per_claim": "data"},
            [82.1 / 40.6],
        ),
    ],
)
def test_the_size_and_layer_methods(table, settings, expected):
    results = fit_severity(
        **{"size_bands" if "size_to" in table.columns else "loss_layers": table}, **settings
    )
    assert empirical(results.increased_limit_factors)[1:] == approx(expected)


def test_a_limit_inside_a_band_has_no_empirical_ilf():
    table = fit_severity(
        size_bands=grouped("size", [1e5, 5e5], [10, 2], [2e5, 4e5]), limits=[2e5]
    ).increased_limit_factors
    assert empirical(table) == [1, None]
    assert "between_bands" in empirical(table, "flags")[1]


def test_losses_limited_by_policy_limit():
    totals = {5e4: [10], 1e5: [34, 41], 5e5: [23, 26, 31], 1e6: [11, 12.3, 13.4, 17]}
    rows = pl.DataFrame(
        [
            {"policy_limit": p, "loss_limit": cap, "loss": float(x)}
            for p, row in totals.items()
            for cap, x in zip(totals, row, strict=False)
        ]
    )
    table = fit_severity(limited_losses=rows, basic_limit=5e4).increased_limit_factors
    assert table["ilf"].to_list() == approx(np.cumprod([1, 79.3 / 68, 44.4 / 38.3, 17 / 13.4]))


def test_mean_excess_and_its_pareto():
    bands = grouped(
        "size",
        [100, 500, 1000, 2000, 4000, 5000, 10_000],
        [100, 300, 240, 185, 140, 15, 20],
        [6e3, 95e3, 145e3, 260e3, 450e3, 66e3, 150e3],
    )
    results = fit_severity(size_bands=bands)
    assert results.mean_excess["mean_excess"].to_list() == approx(
        [1172, 1195.56, 1285, 1572.22, 1805.71, 2171.43, 2500], abs=0.01
    )
    found = json.loads(
        results.severity_fits.filter(model="mean_excess_pareto")["parameters"].item()
    )
    assert found == {"shape": approx(4.945, abs=5e-4), "scale": approx(4823.27, rel=2e-4)}


def test_ilfs_with_expenses():
    fixed = fit_severity(curve=LOGNORMAL, limits=[1e6], alae_per_claim=2200).increased_limit_factors
    assert fixed["limited_severity"].to_list() == approx([8_896.04, 15_345.22], abs=0.005)
    assert fixed["ilf"][1] == approx(1.5812, abs=5e-5)
    assert 0.2 * (fixed["limited_severity"][0] + fixed["alae"][0]) / 0.65 == approx(
        3_414.17, abs=0.005
    )
    shared = fit_severity(
        curve=LOGNORMAL, limits=[1e6], alae_ratio=0.2, ulae_ratio=0.1
    ).increased_limit_factors
    assert (shared["ilf"][1], shared["ulae"][0]) == approx((1.7249, 1_067.525), rel=5e-5)


def test_alae_inside_the_limit():
    table = fit_severity(
        losses(10, 70, 200), basic_limit=100, limits=[], alae_ratio=0.5, alae_inside_limit=True
    ).increased_limit_factors
    assert empirical(table, "alae") == approx([(15 + 100 + 100 - 180) / 3])


def test_a_percentile_risk_load_and_the_leverage_of_trend():
    pareto = {"model": "pareto", "parameters": {"shape": 3, "scale": 1e4}}
    table = fit_severity(
        curve=pareto, basic_limit=5e4, limits=[], risk_load="percentile", expected_claims=100
    ).increased_limit_factors
    # E[X; l] = 5,000 (1 - 1/36), and E[X^2; l] = 10^8 (5/6)^2.
    assert table["limited_severity", "risk_load"].row(0) == approx(
        (5000 * 35 / 36, 1.644854 * 1e4 * 5 / 6 / 10)
    )
    table = fit_severity(
        curve={"model": "exponential", "parameters": {"scale": 1}},
        basic_limit=5,
        limits=[9],
        future_trend=0.1,
    ).increased_limit_factors
    assert table["limited_trend"][0] == approx(1.1 * (1 - np.exp(-5 / 1.1)) / (1 - np.exp(-5)) - 1)
    assert table["layer_trend"][1] == approx(
        1.1 * (np.exp(-5 / 1.1) - np.exp(-9 / 1.1)) / (np.exp(-5) - np.exp(-9)) - 1
    )


@pytest.mark.parametrize(
    ("kind", "eliminated", "severities"),
    [
        (
            "straight",
            [0, 0.0741, 0.1249, 0.1661, 0.2328, 0.3534],
            [10_675, 19_182, 23_291, 26_375, 31_070, 38_669],
        ),
        (
            "franchise",
            [0, 0.01615, 0.03471, 0.05233, 0.08464, 0.15277],
            [10_675, 20_382, 25_691, 29_975, 37_070, 50_669],
        ),
    ],
)
def test_straight_and_franchise_tables(kind, eliminated, severities):
    table = fit_severity(
        curve=LOGNORMAL,
        deductibles=[0, 1e3, 2e3, 3e3, 5e3, 1e4],
        deductible_types=kind,
        alae_ratio=0.2,
    ).deductible_factors
    # The printed tables start from limited means rounded to whole units.
    assert table["loss_elimination_ratio"].to_list() == approx(eliminated, abs=1e-4)
    assert table["severity"].to_list() == approx(severities, rel=3e-4)
    assert table["frequency_ratio"].to_list() == approx(
        [1, 0.5153, 0.4011, 0.3375, 0.2636, 0.1785], abs=5e-5
    )


def test_relativities_against_any_base_with_safety_and_expenses():
    claims, options = losses(2e3, 9.5e3, 18e3, 30.5e3, 75e3), {"deductibles": [5e3, 1e4]}
    assert empirical(fit_severity(claims, **options).deductible_factors, "relativity") == approx(
        [113 / 135, 93.5 / 135]
    )
    table = fit_severity(
        claims, base_deductible=5e3, safety_factor=0.9, fixed_expense_share=0.2, **options
    ).deductible_factors
    assert empirical(table, "premium_factor") == approx([1, 1 - 0.72 * (1 - 93.5 / 113)])
    table = fit_severity(
        claims, insured_value=1e5, percentage_deductibles=[0.05]
    ).deductible_factors
    assert empirical(table, "relativity") == approx([113 / 135])
    # Bands whose limited means are 240, 470 and 900, of an unlimited 5,000.
    bands = grouped("size", [250, 500, 1000, 1e6], [6, 4, 8, 82], [500, 1500, 6000, 492_000])
    table = fit_severity(
        size_bands=bands, base_deductible=500, deductibles=[0, 250, 1000], deductible_limit=1e6
    ).deductible_factors
    assert empirical(table, "relativity") == approx(np.divide([5000, 4760, 4100], 4530))


@pytest.mark.parametrize(("loss", "paid"), [(900, 0), (1400, 800), (2000, 2000)])
def test_a_disappearing_deductible(loss, paid):
    table = fit_severity(
        losses(loss), deductibles=[1000], deductible_types="disappearing", disappearing_multiple=2
    ).deductible_factors
    assert empirical(table, "relativity") == approx([paid / loss])


def test_coinsurance():
    table = fit_severity(
        losses(70_000), insured_value=350_000, coinsurance_requirement=0.8, insured_shares=[26 / 35]
    ).coinsurance_factors
    assert empirical(table, "expected_payment") == approx([65_000])


def test_the_consistency_test_gives_the_range_that_mends_a_failure():
    def failures(limits, factors):
        table = check_ilfs(
            ilf_tables=pl.DataFrame({"policy_limit": np.multiply(limits, 1000), "ilf": factors})
        ).ilf_consistency
        return table.filter(~pl.col("consistent"))

    failed = failures([100, 200, 250, 500, 1000], [1.0, 1.24, 1.34, 1.515, 1.915])
    assert failed["policy_limit", "lowest_ilf", "highest_ilf"].rows() == [
        approx((1e6, 1.515, 1.865))
    ]
    assert failures([25, 50, 100, 250, 500], [1.0, 1.6, 2.6, 6.6, 10.0])[
        "policy_limit"
    ].to_list() == [25e4]
    limits = [10, 25, 35, 50, 75, 100, 125, 150, 175, 200, 250, 300, 400, 500]
    factors = [
        1.0,
        1.195,
        1.305,
        1.385,
        1.525,
        1.685,
        1.82,
        1.895,
        1.965,
        2.0,
        2.06,
        2.105,
        2.245,
        2.315,
    ]
    assert failures(limits, factors)["policy_limit"].to_list() == [75e3, 1e5, 4e5]


def test_distances_on_the_worked_sample_whose_pareto_diverges():
    sample = [325, 692, 1340, 1784, 1920, 2503, 3238, 4054, 5862, 6304, 6926, 8210, 9176, 9984]
    results = fit_severity(losses(*sample))
    assert "not_converged" in results.severity_fits.filter(model="pareto")["flags"].item()
    plot = results.severity_comparison.filter(model="exponential")
    cdf = stats.expon(scale=np.mean(sample)).cdf(sample)
    assert plot["fitted_cdf"].to_list() == approx(cdf)
    # The printed curve is the diverging Pareto, stopped just short of this exponential.
    assert cdf[:2] == approx([0.0704, 0.1440], abs=5e-5)
    darling = -14 - ((2 * np.arange(1, 15) - 1) * (np.log(cdf) + np.log(1 - cdf[::-1]))).mean()
    tests = results.severity_tests.filter(model="exponential")
    assert tests["kolmogorov_smirnov", "anderson_darling"].row(0) == approx(
        (stats.kstest(cdf, "uniform").statistic, darling)
    )


def test_chi_square_on_size_bands():
    counts, edges = np.array([742, 1304, 1022, 830, 211, 143]), [5e3, 1e4, 15e3, 2e4, 25e3, None]
    results = fit_severity(
        size_bands=grouped("size", edges, counts, None).drop("loss"), models=["exponential"]
    )
    # With equal bands the chance of passing one has a closed form.
    passing = (counts @ np.arange(6)) / (counts @ np.arange(6) + counts[:5].sum())
    expected = counts.sum() * passing ** np.arange(6) * np.append([1 - passing] * 5, 1)
    assert results.severity_tests["chi_square", "degrees_of_freedom"].row(0) == approx(
        (stats.chisquare(counts, expected).statistic, 4)
    )


def test_likelihood_ratio_and_information_criteria():
    sample = np.array(
        [382, 596, 920, 1241, 1358, 1822, 2010, 2417, 2773, 3002, 3631, 4120, 4692, 5123]
    )
    results = fit_severity(losses(*sample))
    exponential = -14 * np.log(sample.mean()) - 14
    weibull = results.severity_fits.filter(model="weibull").row(0, named=True)
    assert weibull["log_likelihood"] == approx(-120.7921, abs=5e-5)
    assert (weibull["aic"], weibull["bic"]) == approx(
        (4 + 241.5842, 2 * np.log(14) + 241.5842), abs=1e-4
    )
    test = results.severity_tests.filter(model="weibull").row(0, named=True)
    assert test["likelihood_ratio"] == approx(2 * (-120.7921 - exponential), abs=1e-4)
    assert test["likelihood_ratio_p"] == approx(stats.chi2.sf(test["likelihood_ratio"], 1))
    assert results.severity_fits.filter(model="inverse_exponential")["aic"].item() > weibull["aic"]


def test_disappearing_deductibles_by_hand():
    def eliminated(claims, deductible, kind, multiple=5):
        table = fit_severity(
            claims,
            models=[],
            deductibles=[deductible],
            deductible_types=kind,
            disappearing_multiple=multiple,
        ).deductible_factors
        return empirical(table, "loss_elimination_ratio")[0]

    assert eliminated(losses(75, 125, 225, 530), 100, "disappearing") == approx(
        (75 + 93.75 + 68.75) / 955
    )
    claims = pl.DataFrame(
        {
            "loss": [25, 50, 100, 200, 250, 300, 500, 750, 1000],
            "count": [8, 19, 23, 38, 44, 39, 21, 7, 1],
        }
    )
    assert (
        eliminated(claims, 250, "disappearing", 3)
        == approx(33_450 / 50_500)
        == eliminated(claims, 200, "straight")
    )
