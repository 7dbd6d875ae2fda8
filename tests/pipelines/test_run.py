import json
import subprocess
import sys
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from lossworks.data_contracts.catalog import RESULTS
from support import TRIANGLE, TRIANGLE_UNPAID, Project, cli, public_data


def test_one_triangle_needs_nothing_else(project):
    result = project.write("data/triangles.csv", TRIANGLE).run()
    assert project.unpaid() == approx(TRIANGLE_UNPAID)
    assert "unpaid 1,090" in result.stdout
    (skipped,) = (line for line in result.stderr.splitlines() if "skipped" in line.lower())
    assert "severity curves and ILFs" in skipped and "NCCI mods" in skipped
    reasons = dict(project.sql("select step, message from run_notes").rows())
    assert reasons["fit_severity"] == "needs claim_sizes (or claims)."
    assert reasons["build_table_m"] == "needs risk_losses (or policies and claims)."


def test_the_demo_feeds_every_analysis(demo):
    assert demo.sql("from run_notes where kind = 'skipped'").is_empty()
    needless = {
        "data_warnings",
        "run_notes",
        "shift_tests",
        "large_losses",
        "deliveries",
        "judgments",
    }
    for name in set(RESULTS) - needless:
        assert demo.one(f"select count(*) from {name}") > 0, name
    assert demo.one("select count(*) - count(mod) from experience_mods") == 0
    assert demo.sql("select rule from quarantine")["rule"].sort().to_list() == [
        "duplicate_row", "paid_type", "reported_before_accident"
    ]  # fmt: skip


def test_no_result_is_nan_or_infinite(demo):
    assert_finite(demo)


def assert_finite(project):
    for name in RESULTS:
        for column in project.sql(f"from {name}").select(pl.col(pl.Float64)):
            assert column.is_finite().all(), (name, column.name)


def test_every_table_and_column_has_a_comment_and_a_plain_name(demo):
    for listing in ("duckdb_tables()", "duckdb_views()", "duckdb_columns()"):
        bare = f"from {listing} where not internal and schema_name = 'main' and comment is null"
        assert demo.sql(bare).is_empty()
    reserved = "select keyword_name from duckdb_keywords() where keyword_category = 'reserved'"
    assert demo.sql(
        f"from duckdb_columns() where not internal and column_name in ({reserved})"
    ).is_empty()


def test_plain_duckdb_reads_the_tables_from_another_folder(demo, tmp_path):
    script = (
        "import duckdb, sys; db = duckdb.connect(sys.argv[1], read_only=True);"
        "print([db.sql(f'select count(*) from {t}').fetchall()[0][0] > 0 "
        "for t in ('selected_reserves', 'reserves_by_segment', 'claims', 'history.table_m')])"
    )
    command = [sys.executable, "-c", script, demo.warehouse / "lossworks.duckdb"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).strip() == str([True] * 4)


def test_derived_risk_losses_carry_the_matured_claims_of_expired_terms(demo, book):
    settled = """
        select sum(paid * 1.04 ** ((valuation_date - accident_date) / 365.25)) from claims
        where valuation_date = '2025-12-31' and line = 'property'
          and policy_effective_date < '2020-01-01'"""
    ours = demo.sql("from risk_losses where loss_limit = 100000")
    early = ours.filter(pl.col("period").dt.year() < 2020, line="property")
    assert early["loss"].sum() == approx(demo.one(settled))
    years = (date(2025, 12, 31) - pl.col("accident_date")).dt.total_days() / 365.25
    final = book.claims.filter(pl.col("effective_date") <= date(2025, 1, 1))
    true = final.select((pl.col("ultimate") * 1.04**years).sum()).item()
    assert ours["loss"].sum() == approx(true, rel=0.02)
    assert ours.height == demo.one(
        "select count(distinct (policy_id, line, effective_date)) from policies"
        " where expiration_date <= '2026-01-01'"
    )


def test_schedule_p_files_run_unedited_through_settings(project):
    entries = ['as_of = 1997-12-31\nsegment_by = ["company", "line"]']
    for path in sorted(public_data("schedule_p_1988_1997").glob("*.csv")):
        suffix = pl.read_csv(path, n_rows=1).columns[5].split("_")[1]
        entries.append(f"""
            [[sources.triangles]]
            files = '{path}'
            constants.line = "{path.stem}"
            columns = {{ company = "GRCODE", paid = "CumPaidLoss_{suffix}", earned_premium = "EarnedPremNet_{suffix}" }}
            computed.reported = "IncurLoss_{suffix} - BulkLoss_{suffix}"
        """)
    project.settings("\n".join(entries)).run()
    assert project.one("select count(*) from reserves_by_segment") == 779
    assert project.one("select count(*) from selected_reserves") == 7790
    assert (
        project.one(
            "select count(*) from reserve_estimates where ultimate is null and flags is null"
        )
        == 0
    )
    assert project.one("select max(age) from reserve_estimates where origin = '1997-01-01'") == 12
    assert_finite(project)


def test_the_schedule_p_demo_runs_real_data(tmp_path):
    assert cli("demo", tmp_path / "p", "--book", "schedule-p").exit_code == 0
    assert Project(tmp_path / "p").one("select count(*) from reserves_by_segment") == 779


def test_the_demo_never_overwrites_other_files(project):
    project.write("data/claims.csv", "mine")
    assert cli("demo", project.folder).exit_code == 2
    assert (project.folder / "data/claims.csv").read_text() == "mine"


def test_a_failed_checkpoint_leaves_the_published_tables(project):
    project.write("data/triangles.csv", TRIANGLE).run()
    before = (project.warehouse / "lossworks.duckdb").read_bytes()
    message = project.write("data/triangles.csv", TRIANGLE.replace("1800", "oops")).refusal()
    assert "16.7% of its rows is in quarantine" in message
    assert "data/triangles.csv, row 6. Column 'paid': 'oops' is not a number" in message
    assert (project.warehouse / "lossworks.duckdb").read_bytes() == before


def test_quarantine_names_file_row_and_rules_and_keeps_the_text(project):
    project.settings("checks = { quarantined_rows = 1, quarantined_money = 1 }")
    project.write("data/triangles.csv", TRIANGLE + "2022,,x\n1066,12,5\n").run()
    rows = project.sql("from quarantine order by source_row")
    assert rows["source_file", "source_row", "rule"].rows() == [
        ("data/triangles.csv", 8, "age_missing; paid_type"),
        ("data/triangles.csv", 9, "origin_range"),
    ]
    assert json.loads(rows["raw_row"][0]) == {"origin": "2022", "age": None, "paid": "x"}


@settings(max_examples=8)
@given(seed=st.integers(0, 10_000))
def test_rows_and_money_read_equal_accepted_plus_quarantined(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    rows = pl.DataFrame(
        {
            "claim_id": rng.integers(0, 150, 60),
            "accident_date": rng.choice(
                ["2020-03-01", "2021-03-01", "2030-01-01", "soon"], 60, p=[0.45, 0.45, 0.05, 0.05]
            ),
            "valuation_date": "2021-12-31",
            "paid": rng.normal(500, 400, 60).round(2),
        }
    )
    project = Project(tmp_path_factory.mktemp("book"))
    project.write("data/claims/a.csv", rows[:40]).write("data/claims/b.parquet", rows[40:])
    project.settings(
        "checks = { quarantined_rows = 1, quarantined_money = 1 }\nscale.partition_rows = 25"
    ).run()
    kept, held = project.sql("from claims"), project.sql("from quarantine")
    assert kept.height + held.height == 60
    assert kept["paid"].sum() + held["amount"].sum() == approx(rows["paid"].sum())
    stated = project.sql(
        "select sum(columns('^(rows|money)_(read|acc|quar)'))::double from input_files"
    ).row(0)
    assert stated == approx(
        (60, kept.height, held.height, rows["paid"].sum(), kept["paid"].sum(), held["amount"].sum())
    )


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("segmentby = ['line']", "Did you mean 'segment_by'?"),
        ("[reserving]\nexpected_loss_ration = 0.7", "Did you mean 'expected_loss_ratio'?"),
        ("expected_loss_ratio = 0.7", "It belongs under [reserving]"),
        ("[reserving]\ndecay = 7", "decay: Input should be less than or equal to 1"),
        ("[sources.triangle]", "Did you mean 'triangles'?"),
        ("segment_by = ['company']", "no input table has a column 'company'"),
        ("as_of = ", "lossworks.toml: Invalid value"),
    ],
)
def test_wrong_settings_exit_2_with_advice(project, text, advice):
    project.write("data/triangles.csv", TRIANGLE).settings(text)
    assert advice in project.refusal(status=2)


def test_as_of_ignores_later_data(project):
    project.write("data/triangles.csv", TRIANGLE).run("--as-of", "2022-12-31")
    assert project.unpaid() == approx(600)
