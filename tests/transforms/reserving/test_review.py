"""Further methods, diagnostics, and the rest of the liability."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from lossworks.models.reserving import berquist_sherman, closure, liabilities
from lossworks.transforms import build_triangles, reserve
from support import flags_of, long, random_triangles, sample, ultimates

# Paid factors to ultimate of 2.0, 1.6 and 1.2, from an older year.
WORKED = long(
    2012,
    paid=[[30, 37.5, 50, 60], [29_400, 36_750, 49_000], [32_400, 40_500], [40_000]],
    reported=[[40, 50, 55, 60], [35_000, 45_000, 54_000], [40_000, 50_000], [45_000]],
    earned_premium=[100, 90_000, 100_000, 110_000],
)
ON_BF = {
    "expected_loss_ratio": 0.65,
    "selection": [{"weights": {"paid": {"bornhuetter_ferguson": 1}}}],
}


def cells(rows):
    return np.array([row + [np.nan] * (len(rows[0]) - len(row)) for row in rows], float)[..., None]


def test_munich_agrees_with_chainladder():
    import chainladder as cl

    fitted = cl.Development(sigma_interpolation="mack").fit_transform(cl.load_sample("mcl"))
    peer = cl.MunichAdjustment(("paid", "incurred")).fit(fitted).munich_full_triangle_
    results = reserve(
        sample("mcl", paid="paid", reported="incurred"), methods=["munich_chain_ladder"]
    )
    for side, measure in enumerate(("paid", "reported")):
        assert ultimates(results, "munich_chain_ladder", measure) == approx(
            peer[side, 0, 0, :, -1], rel=1e-9
        )


@pytest.mark.parametrize(
    ("curve", "truncation", "published"),
    [("loglogistic", 240, 28_987_633), ("weibull", 10**6, 21_214_761)],
)
def test_clark_matches_his_paper(curve, truncation, published):
    results = reserve(
        sample("genins", paid="values"),
        methods=["clark_ldf"],
        growth_curve=curve,
        truncation_age=truncation,
    )
    assert sum(ultimates(results, "clark_ldf", column="unpaid")) == approx(published, rel=3e-3)


def test_clark_agrees_with_chainladder():
    import chainladder as cl

    peer = cl.Chainladder().fit(cl.ClarkLDF().fit_transform(cl.load_sample("genins")))
    # chainladder's optimiser stops at about five figures.
    assert ultimates(reserve(sample("genins", paid="values")), "clark_ldf") == approx(
        peer.ultimate_.values.ravel(), rel=1e-4
    )


def test_clark_agrees_with_a_plain_likelihood():
    from scipy.optimize import minimize

    rows = sample("genins", paid="values").sort("origin", "valuation_date")
    i, k = rows["origin"].to_numpy() - 2001, (rows["valuation_date"] - rows["origin"]).to_numpy()
    steps = (
        rows.select(pl.col("paid").diff().over("origin").fill_null(pl.col("paid")))
        .to_series()
        .to_numpy()
        / 1e6
    )
    premium = 10 + 0.4 * np.arange(10)

    def growth(k, p):
        age = np.maximum(12 * k + 6, 1e-12)
        return 1 / (1 + (np.exp(p[1]) / age) ** p[0])

    for method, level in (
        ("clark_cape_cod", lambda p: premium * np.exp(p[2])),
        ("clark_ldf", lambda p: np.exp(p[2:])),
    ):

        def loss(p, level=level):
            mean = level(p)[i] * (growth(k, p) - growth(k - 1, p))
            return (mean - steps * np.log(mean)).sum()

        start = [1.4, 4, *([-0.5] if "cape" in method else [1.7] * 10)]
        best = minimize(loss, start, method="BFGS", jac="3-point", tol=1e-9).x
        plain = level(best) * (growth(9, best) - growth(9 - np.arange(10), best)) * 1e6
        results = reserve(rows.with_columns(earned_premium=premium[i] * 1e6), methods=[method])
        assert ultimates(results, method, column="unpaid") == approx(plain, rel=1e-5, abs=1e-6)


def test_case_outstanding_agrees_with_chainladder():
    import chainladder as cl

    peer = cl.CaseOutstanding(("paid", "incurred")).fit(cl.load_sample("usauto"))
    theirs = (
        cl.Chainladder()
        .fit(peer.transform(cl.load_sample("usauto")))
        .ultimate_["incurred"]
        .values.ravel()
    )
    results = reserve(sample("usauto", paid="paid", reported="incurred"), average="simple")
    assert ultimates(results, "case_outstanding", "reported") == approx(theirs, rel=1e-9)


def test_frequency_severity_develops_counts_and_severities():
    triangle = long(
        reported=[[100, 240, 300], [220, 500], [90]], reported_count=[[10, 20, 20], [20, 25], [10]]
    )
    expected = 10 * 45 / 30 * 9 * (12 + 20) / (10 + 11) * 15 / 12
    assert ultimates(reserve(triangle), "frequency_severity", "reported")[-1] == approx(expected)


def test_expected_loss_ratios_are_trended_on_levelled_and_adjusted():
    triangle = long(
        2013,
        reported=[[5_500, 13_750, 22_000], [5_600, 14_000], [6_000]],
        earned_premium=[40_000, 41_000, 40_000],
    )
    levels = {
        "tail": 1.25,
        "trend": 0.02,
        "premium_adjustment": {2013: 0.9475, 2014: 0.9475 / 0.9925},
        "loss_adjustment": {2013: 0.90, 2014: 0.95},
    }
    stated = reserve(
        triangle, expected_loss_ratio=40_166 / 57_891, expected_loss_ratio_at=2015, **levels
    )
    assert ultimates(stated, "expected_loss", "reported") == approx([28_083, 28_026, 27_753], abs=1)
    own = reserve(triangle, expected_loss_ratio="experience", **levels)
    average = (27_500 * 1.0404 * 0.9 + 28_000 * 1.02 * 0.95 + 30_000) / (
        37_900 + 41_000 * 0.9475 / 0.9925 + 40_000
    )
    assert ultimates(own, "expected_loss", "reported")[-1] == approx(average * 40_000)


def test_closure_matches_the_worked_answer():
    closing, unclosed = closure.closure_rates(
        cells([[9_670, 12_120, 12_980, 13_380]]), np.array([[13_380]])
    )
    assert (closing / unclosed).ravel() == approx([0.723, 0.660, 0.683, 1], abs=5e-4)
    # Only the 2014 row is the worked one; the others give it a triangle to stand in.
    triangle = long(
        2012,
        paid=[[1, 2, 3, 4], [1, 2, 3], [7_003_000, 13_135_000], [1]],
        closed_count=[[1, 2, 3, 4], [1, 2, 3], [5_960, 7_420], [1]],
        reported_count=[[4] * 4, [4] * 3, [8_500] * 2, [4]],
    )
    typed = {
        "closure_rates": {36: 0.7, 48: 1},
        "closure_severities": {36: 12_367 * 1.035, 48: 14_010 * 1.035},
    }
    assert ultimates(reserve(triangle, severity_trend=0.035, **typed), "closure")[2] == approx(
        27_023_692
    )


def test_berquist_sherman_steps_match_the_worked_answers():
    closed, ultimate = cells([[156, 209, 280], [161, 235], [195]]), np.array([[300], [310], [318]])
    restated = berquist_sherman.restate_closed_counts(closed, ultimate)
    assert restated[~np.isnan(restated)] == approx([184, 227, 280, 190, 235, 195], abs=0.5)
    paid = berquist_sherman.restate_paid(
        cells([[8_700, 1, 19_040], [1, 11_750], [10_725]]), closed, restated.round(), "severity"
    )[0]
    assert paid[~np.isnan(paid)] == approx([10_120, 11_350, 19_040, 10_450, 11_750, 10_725])
    open_count = cells([[44, 41, 20], [45, 23], [17]])
    case = berquist_sherman.restate_case_reserves(
        cells([[4_100, 6_100, 2_000], [4_400, 8_600], [6_800]]),
        open_count,
        cells([[16, 23, 20], [16, 23], [17]]),
        np.arange(3),
        np.array([0.03]),
    )
    assert (paid + case)[~np.isnan(paid)] == approx(
        [16_152, 19_699, 21_040, 16_663, 20_350, 17_525], abs=1
    )

    closed = cells(
        [[250, 335, 370, 395, 400], [280, 385, 400, 450], [330, 395, 470], [320, 460], [360]]
    )
    paid = cells(
        [
            [723, 2087, 2263, 2822, 4783],
            [1509, 2641, 2948, 5256],
            [1745, 3214, 3754],
            [3094, 3244],
            [2824],
        ]
    )
    restated = berquist_sherman.restate_closed_counts(
        closed, np.array([[400], [460], [500], [540], [580]])
    )
    assert restated[0, :, 0] / 4 == approx([62.1, 85.2, 94.0, 97.8, 100], abs=0.05)
    assert berquist_sherman.restate_paid(paid, closed, restated, "ratio")[0][0, 0, 0] == approx(
        718, abs=0.5
    )


def test_the_demo_line_that_changed_is_flagged_and_berquist_sherman_is_nearer(demo, book):
    shifted = demo.sql("from reserving_tests where test like '%shift' and significant")
    assert shifted["line", "test", "valuation_date"].rows() == [
        ("commercial_auto", "case_adequacy_shift", date(2023, 12, 31)),
        ("commercial_auto", "settlement_shift", date(2023, 12, 31)),
    ]
    truth = book.true_ultimates.filter(line="commercial_auto")["ultimate"].sum()
    totals = demo.sql("from methods_side_by_side where line = 'commercial_auto'")
    for measure in ("paid", "reported"):
        miss = {
            m: abs(totals.filter(measure=measure, method=m)["ultimate"].item() - truth)
            for m in ("chain_ladder", "berquist_sherman")
        }
        assert miss["berquist_sherman"] < miss["chain_ladder"] / 2
    assert "case_adequacy_shift" in flags_of(
        demo.sql("from reserve_estimates where method = 'chain_ladder' and measure = 'reported'")
    )


def test_macks_tests_match_his_paper():
    tests = reserve(sample("raa", paid="values")).reserving_tests
    assert tests["statistic"].to_list() == approx([14, 0.070], abs=5e-4)
    assert tests["score"].to_list() == approx(
        [(14 - 12.875) / 3.9785**0.5, 0.070 * 28**0.5], abs=5e-3
    )
    assert not tests["significant"].any()


def test_diagnostic_triangles():
    triangle = long(
        paid=[[8_700, 9_000], [1]],
        reported=[[12_800, 13_000], [2]],
        reported_count=[[200, 300], [1]],
        closed_count=[[156, 209], [0]],
    )
    first = reserve(triangle).reserving_diagnostics.row(0, named=True)
    assert (first["average_case"], first["disposal_rate"], first["paid_to_reported"]) == approx(
        (93.2, 0.52, 87 / 128), rel=5e-4
    )


def test_actual_against_expected_matches_the_worked_answers():
    table = reserve(WORKED, **ON_BF).actual_vs_expected.filter(measure="paid")
    assert (table["latest"] - table["expected_to_date"]).to_list()[1:] == approx([250, -125, 4_250])
    march = pl.DataFrame({"origin": [date(2014, 1, 1)], "age": 27, "paid": 44_000.0})
    on_prior = ON_BF | {"selection": [{"weights": {"paid": {"expected_loss": 1}}}]}
    table = reserve(
        pl.concat([WORKED, march], how="diagonal_relaxed"), interpolation="linear", **on_prior
    ).actual_vs_expected
    assert table.filter(measure="paid")["expected"][2] == approx(
        24_500 * (0.25 * (1 / 1.2 - 0.625)) / 0.375
    )


def test_the_walk_starts_at_the_last_ultimates():
    triangles = random_triangles(4, 2, rough=False)
    last = reserve(triangles, as_of=date(2009, 12, 31)).selected_reserves
    walk = reserve(triangles).ultimate_walk.filter(pl.col("origin").dt.year() < 2010)
    assert walk["prior_ultimate"].to_list() == approx(last["ultimate"].to_list())


def test_each_step_of_the_walk_by_hand():
    # A year ago the factors were 2 and 1.2, so 2002 stood at 200 x 1.2 and 2003 at 100 x 2.4.
    # Now they are 650 / 300 and 490 / 400, and 2001 has gone from 240 to 252.
    paid = [[100, 200, 240, 252], [100, 200, 250], [100, 250], [50]]
    first, second, third = 650 / 300, 490 / 400, 252 / 240
    booked = pl.DataFrame({"origin": [2001, 2002, 2003], "ultimate": [240, 230, 300]})
    walk = reserve(long(paid=paid), booked, methods=["chain_ladder"]).ultimate_walk
    assert walk["prior_ultimate"].to_list() == [240, 230, 300, 0]
    assert walk["change_of_basis"].to_list() == approx([0, 10, -60, 0])
    # Payments of 12, 50 and 150, where 0, 40 and 100 were expected.
    assert walk["experience"].to_list() == approx([12, 10, 50, 0])
    # What is still to come now, less what was: nothing for 2002, and 40 for 2003.
    still_to_come = [0, 250 * (third - 1), 250 * (second * third - 1) - 40, 0]
    assert walk["re_estimation"].to_list() == approx(still_to_come)
    assert walk["new_exposure"].to_list() == approx([0, 0, 0, 50 * first * second * third])


def test_salvage_with_factors_below_one_matches_the_worked_answer():
    diagonal = [[None] * 3 + [62_000], [None] * 2 + [66_000], [None, 65_000], [67_000]]
    claims = [
        [*row[:-1], ultimate]
        for row, ultimate in zip(diagonal, [230_100, 229_400, 232_700, 239_200], strict=True)
    ]
    results = reserve(
        long(2012, recoveries=diagonal, reported=claims),
        factors={12: 1, 24: 1, 36: 1},
        measures={"recoveries": {"factors": {12: 0.95, 24: 0.98, 36: 0.99}}},
        recovery_ratio=0.27,
    )
    by_method = {
        m: results.other_estimates.filter(method=m)["ultimate"].to_numpy()
        for m in ("chain_ladder", "expected_ratio", "bornhuetter_ferguson")
    }
    factors = np.array([1, 0.99, 0.9702, 0.92169])
    assert by_method["chain_ladder"] == approx([62_000, 65_340, 63_050, 61_774], rel=5e-4)
    assert by_method["expected_ratio"] / factors == approx(
        [62_127, 62_557, 64_777, 70_074], rel=5e-4
    )
    assert by_method["bornhuetter_ferguson"] - by_method["expected_ratio"] == approx(
        [-127, 3_443, 223, -3_074], abs=20
    )


def test_alae_and_counts_match_the_worked_answers():
    def diagonal(values):
        return [[None] * (3 - i) + [value] for i, value in enumerate(values)]

    triangle = long(
        2012,
        alae_reported=diagonal([655, 630, 735, 570]),
        reported=diagonal([15_000, 16_100, 16_000, 16_400]),
    )
    table = reserve(triangle, factors={12: 1, 24: 1, 36: 1}, alae_ratio=0.048).other_estimates
    assert table.filter(method="expected_ratio")["reserve"].to_list() == approx(
        [65, 143, 33, 217], abs=0.5
    )
    counts = long(reported_count=[[500, 1850, 2533, 2875], [580, 2160, 3030], [510, 2243], [515]])
    table = reserve(
        counts, measures={"reported_count": {"average": "simple", "tail": 1.05}}
    ).other_estimates
    assert table["ultimate"].to_list() == approx([3_019, 3_612, 3_705, 3_353], rel=5e-4)


def test_unpaid_ulae():
    table = reserve(
        WORKED, ulae_ratio=0.1, paid_ulae={2014: 5_890, 2015: 7_100}, **ON_BF
    ).ulae_reserves
    assert table.filter(method="selected_ratio")["unpaid_ulae"][-1] == approx(3_325)
    paid, reported = (
        50 + 36_750 + 32_400 - 37.5 - 29_400 + 10 + 12_250 + 8_100 + 40_000,
        5 + 10_000 + 40_000 + 5 + 9_000 + 10_000 + 45_000,
    )
    expected = 65 * 3 / 8 + 58_500 * (1 / 1.2 - 0.5) + 65_000 / 1.6 + 71_500 / 2
    ratios = dict(table["method", "ulae_ratio"].rows())
    assert [ratios[m] for m in ("paid_to_paid", "kittel", "mango_allen")] == approx(
        [12_990 / paid, 25_980 / (paid + reported), 12_990 / expected]
    )


def test_cash_flows_discount_the_increments_of_the_worked_projection():
    steps = [
        [5826, 659, 2910, 845, 1349, 120],
        [7327, 2896, 1540, 963, -348],
        [8302, 1719, 1380, 2031],
        [8849, 1701, 673],
        [9950, 320],
        [11290],
    ]
    results = reserve(
        long(2011, paid=[np.cumsum(row) for row in steps]),
        average="simple",
        discount_rate=0.07,
        payment_timing="end",
    )
    assert ultimates(results)[1:5] == approx([12_506, 14_279, 13_323, 14_632], abs=1)
    flows = results.reserve_cash_flows.filter(origin=date(2015, 1, 1))
    worked = np.diff([10_270, 12_326, 13_764, 14_483, 14_632])
    assert flows["payment"].to_numpy() == approx(worked, abs=1)
    assert flows["present_value"].to_numpy() == approx(worked / 1.07 ** np.arange(1, 5), abs=1)
    assert flows["period_end"][0] == date(2017, 12, 31)
    assert results.reserve_cash_flows["payment"].sum() == approx(
        results.selected_reserves["unpaid"].sum()
    )


def test_payments_never_run_backwards():
    assert liabilities.payment_shares(np.array([0.5, 0.9, 0.8, 1.1, 1])) == approx([0.8, 0, 0.2, 0])


def test_gross_ceded_and_net_match_the_worked_pure_premiums():
    losses = [100] * 30 + [500] * 10 + [2_000] * 4
    claims = pl.DataFrame(
        {
            "claim_id": range(44),
            "accident_date": date(2015, 6, 1),
            "valuation_date": date(2015, 12, 31),
            "paid": 0,
            "case_reserve": losses,
        }
    )
    # A retention of 500 after a 25% quota share is 500 / 0.75 of the whole claim.
    table = reserve(
        build_triangles(claims, retention=500 / 0.75).triangles, quota_share=0.25, tail=1
    ).reinsurance_reserves
    assert dict(table["basis", "unpaid"].rows()) == approx(
        {"gross": 160 * 100, "ceded": 80 * 100, "net": 80 * 100}
    )


def test_net_reserves_follow_the_net_triangle():
    table = reserve(
        long(reported=[[100, 200], [100]], net_reported=[[100, 150], [80]])
    ).reinsurance_reserves
    assert table.filter(basis="net")["ultimate"].to_list() == approx([150, 120])


def test_premium_liabilities_match_the_worked_answer():
    assumptions = {
        "unearned_premium": 5e6, "loss_ratio": 0.8, "ulae_ratio": 0.1, "maintenance_expense_ratio": 0.0375,
        "ceded_premium_share": 0.25, "ceded_loss_share": 0.5, "reinsurance_cost_ratio": 0.25,
    }  # fmt: skip
    table = reserve(WORKED, premium_liability=assumptions).premium_liabilities
    assert table["premium_liabilities"].to_list() == approx([4_587_500, 3_837_500])
    assert table["premium_deficiency"].to_list() == approx([0, 87_500])
    assert table["maximum_deferrable"].to_list() == [0, 0]
