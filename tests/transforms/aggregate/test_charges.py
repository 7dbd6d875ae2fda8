import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx

from lossworks.transforms import build_table_m
from support import flags_of

LOSSES = [20, 50, 60, 70, 80, 80, 90, 100, 150, 300]
RISKS = pl.DataFrame(
    {
        "risk_id": range(10),
        "loss": LOSSES,
        "limited_loss": [*LOSSES[:8], 120, 250],
        "loss_limit": 50,
    }
)


def at(table, ratios, column="charge"):
    return table.filter(pl.col("entry_ratio").is_in(ratios))[column].to_list()


def test_table_m_matches_the_worked_answer():
    table = build_table_m(RISKS).table_m
    assert at(table, [0.0, 0.3, 0.7, 1.0, 1.2, 3.0]) == approx([1, 0.71, 0.38, 0.25, 0.21, 0])
    assert at(table, [1.2], "savings") == approx([0.41])
    assert table.height == 301
    assert {"undeveloped", "thin_group"} <= flags_of(table)


def test_table_l_matches_the_worked_answer():
    table = build_table_m(RISKS).table_l
    assert table["excess_ratio"][0] == approx(0.08)
    assert at(table, [0.0, 0.5, 1.2, 2.5]) == approx([1, 0.53, 0.21, 0.08])
    assert at(table, [2.5], "savings") == approx([1.58])


def test_a_risk_listed_at_two_limits_counts_once():
    both = pl.concat([RISKS, RISKS.with_columns(pl.col("loss_limit") * 2, limited_loss="loss")])
    assert_frame_equal(build_table_m(both).table_m, build_table_m(RISKS).table_m)


def test_a_group_with_no_losses_is_flagged():
    table = build_table_m(RISKS.select("risk_id", loss=0)).table_m
    assert table["charge"].to_list() == [None]
    assert "no_losses" in flags_of(table)


@given(st.integers(0, 10_000))
def test_charges_equal_their_definition_in_every_group(seed):
    rng = np.random.default_rng(seed)
    size = rng.uniform(1, 9, 90)
    loss = size * rng.gamma(1, 1, 90) * (rng.random(90) < 0.8)
    risks = pl.DataFrame(
        {
            "risk_id": range(90),
            "line": rng.choice(["a", "b"], 90),
            "size_group": rng.choice(["s", "l"], 90),
            "expected_losses": size,
            "loss": loss,
            "limited_loss": np.minimum(loss, 6),
            "loss_limit": 6,
        }
    )
    results = build_table_m(risks, maximum_entry_ratio=3)
    for table, column in ((results.table_m, "loss"), (results.table_l, "limited_loss")):
        assert table["savings"].to_numpy() == approx(
            (table["charge"] + table["entry_ratio"] - 1).to_numpy(), abs=1e-12
        )
        for (line, group), own in risks.group_by("line", "size_group"):
            rows = table.filter(line=line, size_group=group)
            y = (
                own[column] / own["expected_losses"] / (own["loss"] / own["expected_losses"]).mean()
            ).to_numpy()
            plain = (
                np.maximum(y - rows["entry_ratio"].to_numpy()[:, None], 0).mean(axis=1)
                + 1
                - y.mean()
            )
            assert rows["charge"].to_numpy() == approx(plain, abs=1e-12)
    shuffled = build_table_m(
        risks.sample(fraction=1, shuffle=True, seed=seed), maximum_entry_ratio=3
    )
    assert_frame_equal(shuffled.table_m, results.table_m, rel_tol=1e-9)


def risks_from(losses, **columns):
    return pl.DataFrame({"risk_id": range(len(losses)), "loss": losses} | columns)


MIDPOINTS = (np.arange(200_000) + 0.5) / 200_000


def test_charges_of_known_distributions():
    uniform = build_table_m(risks_from(500 * MIDPOINTS, limited_loss=400 * MIDPOINTS, loss_limit=1))
    assert at(uniform.table_m, [0.8, 1.0, 1.2]) == approx([0.36, 0.25, 0.16])
    assert at(uniform.table_l, [1.5]) + at(uniform.table_l, [1.5], "savings") == approx(
        [0.203125, 0.703125]
    )
    exponential = build_table_m(risks_from(-np.log(MIDPOINTS))).table_m
    assert at(exponential, [0.5, 1.0, 1.5], "savings") == approx([0.1065, 0.3679, 0.7231], abs=5e-5)
    assert at(exponential, [2.0]) == approx([np.exp(-2)], abs=5e-5)
    pareto = build_table_m(risks_from(MIDPOINTS ** (-1 / 3) - 1), maximum_entry_ratio=3).table_m
    assert at(pareto, [1.0, 2.0]) == approx([4 / 9, 1 / 4], abs=3e-4)


@pytest.mark.parametrize(
    ("losses", "ratio", "column", "expected"),
    [
        ([132, 141, 150, 159, 168], 0.6, "charge", 0.4),
        ([30, 50, 60, 60], 1.2, "savings", 0.2),
        ([20, 40, 60, 60, 60, 80, 100], 1.0, "charge", 1 / 7),
    ],
)
def test_small_tables_by_hand(losses, ratio, column, expected):
    assert at(build_table_m(risks_from(losses)).table_m, [ratio], column) == approx([expected])


def test_limited_table_m_is_scaled_to_limited_losses():
    table = build_table_m(RISKS).limited_table_m
    assert (table["excess_ratio"][0], *at(table, [1.0])) == approx((0.08, (8 + 28 + 158) / 920))


def test_the_demos_charges_start_at_one_fall_and_are_convex(demo):
    for name in ("table_m", "limited_table_m", "table_l"):
        rows = demo.sql(f"from {name}")
        for _, table in rows.group_by(pl.col("^(line|size_group|loss_limit)$")):
            charge = table["charge"].to_numpy()
            assert (
                charge[0] == approx(1)
                and (np.diff(charge) <= 1e-12).all()
                and (np.diff(charge, 2) >= -1e-10).all()
            )
            if name == "table_l" and table["entry_ratio"][-1] < 10:
                assert charge[-1] == approx(table["excess_ratio"][0])


def test_the_sampling_error_is_the_spread_of_charges_across_samples():
    loss = np.random.default_rng(0).gamma(1.5, 1, 400 * 500)
    risks = risks_from(
        loss, line=np.arange(len(loss)) // 500, limited_loss=np.minimum(loss, 2), loss_limit=2
    )
    results = build_table_m(risks, maximum_entry_ratio=1)
    for table in (results.table_m, results.table_l, results.limited_table_m):
        at_one = table.filter(entry_ratio=1)
        assert at_one["standard_error"].mean() == approx(at_one["charge"].std(), rel=0.1)


def test_size_groups_are_chosen_or_set():
    risks = risks_from(
        [1.0] * 100, expected_losses=np.arange(1.0, 101), expected_claims=np.arange(100.0, 0, -1)
    )
    assert build_table_m(risks, minimum_risks=30).size_groups["risk_count"].to_list() == [
        33,
        33,
        34,
    ]
    groups = build_table_m(risks, size_by="expected_claims", size_bands=[11]).size_groups
    assert groups["size_from", "size_to"].rows() == [(1, 10), (11, 100)]


def test_an_outsize_claim_is_warned_of_and_a_loss_free_year_is_kept(project):
    terms = [(f"P{n}", 2023) for n in range(40)] + [("Q", 2024)]
    project.write(
        "data/policies.csv",
        "policy_id,effective_date,expiration_date,written_premium\n"
        + "".join(f"{name},{year}-01-01,{year}-12-31,1000\n" for name, year in terms),
    )
    project.write(
        "data/claims.csv",
        "claim_id,policy_id,accident_date,valuation_date,paid,case_reserve\n"
        + "".join(f"C{n},P{n},2023-05-01,2024-12-31,{100 if n else 6100},0\n" for n in range(40)),
    )
    project.settings(
        "[claims]\ncomplete_from = 2023-01-01\n[aggregate]\nloss_limits = [1100]"
    ).run()
    assert "is 50% of the 2023 losses" in project.said()
    expected = project.one("select expected_losses from risk_losses where risk_id = 'Q'")
    assert expected == approx(10_000 / 41)
