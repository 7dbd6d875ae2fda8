import numpy as np
import polars as pl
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
