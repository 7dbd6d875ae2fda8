"""What a run tells its user: findings, what was skipped, and results that fail their checks."""

from datetime import date

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lossworks import transforms as lw
from lossworks.data_contracts.catalog import RESULTS
from lossworks.data_contracts.errors import ResultError
from lossworks.data_contracts.result_checks import TOTALS, check_results
from lossworks.transforms.catalog import SECTIONS
from lossworks.transforms.reserving import tables as reserving
from support import TRIANGLE, Project, long, random_triangles

SETTLED = [[100, 180, 200, 200], [100, 180, 200], [100, 180], [100]]
DEVELOPING = [[100, 180, 200, 220], [100, 180, 200], [100, 180], [100]]


def line(name, paid, size=1):
    return long(paid=paid).with_columns(pl.col("paid") * size, line=pl.lit(name))


def attention(project):
    return project.sql("from findings where severity <> 'note'")


def test_a_sound_book_needs_no_attention_and_says_so(project):
    result = project.write("data/triangles.csv", line("auto", SETTLED)).run()
    assert attention(project).is_empty()
    assert "0 need attention" in result.stdout and "Warning" not in result.stderr


def test_findings_are_the_most_serious_and_largest_first():
    blank = [*SETTLED[:2], [None], SETTLED[3]]
    book = pl.concat([line("small", DEVELOPING), line("large", DEVELOPING, 10), line("gap", blank)])
    findings = lw.reserve(book).findings.filter(pl.col("message").str.starts_with("Selected"))
    # Each origin ends at 220, so 20 + 40 + 120 is unpaid.
    assert findings["severity", "segment", "flag"].rows() == [
        ("error", "gap", "no_data"),
        ("warning", "large", "no_tail"),
        ("warning", "small", "no_tail"),
    ]
    assert findings["amount"].to_list()[1:] == pytest.approx([1800, 180])
    assert findings["message"][0].startswith("Selected reserves for gap (2003): The origin has no")
    assert "4 origins from 2001 to 2004" in findings["message"][1]
    assert "reserving.tail" in findings["message"][1]


def test_a_rare_warning_is_not_lost_among_common_ones(project):
    common = [line(f"line {n}", DEVELOPING, 100) for n in range(40)]
    stale = line("marine", [SETTLED[0], SETTLED[1][:-1], *SETTLED[2:]])
    said = project.write("data/triangles.csv", pl.concat([*common, stale])).run().stderr
    assert "Selected reserves for marine (2002)" in said
    assert "29 more in reserve, flagged no_tail" in said


def test_a_segment_that_a_total_leaves_out_is_named():
    excess = line("excess", SETTLED).rename({"paid": "reported"})
    both = line("primary", SETTLED).with_columns(reported="paid")
    findings = lw.reserve(pl.concat([both, excess], how="diagonal")).findings
    (message,) = findings.filter(severity="warning", segment="excess")["message"]
    assert "the total unpaid leaves it out" in message


def test_a_warning_is_inherited_but_found_once(project):
    book = pl.concat([line("auto", DEVELOPING), line("fire", SETTLED)]).with_columns(
        earned_premium=300
    )
    project.settings(
        "[ratemaking]\neffective_date = 2005-07-01\nloss_trend = 0\nvariable_expense_ratio = 0.3"
    )
    project.write("data/triangles.csv", book).run()
    flags = dict(project.sql("select line, flags from rate_indications").rows())
    assert "no_tail" in flags["auto"] and "no_tail" not in flags["fire"]
    assert attention(project)["step", "segment", "flag"].rows() == [("reserve", "auto", "no_tail")]


def test_an_input_or_a_setting_that_no_step_could_use_is_a_warning(project):
    project.write("data/triangles.csv", line("auto", SETTLED))
    project.write("data/payrolls.csv", "policy_id,state,class_code,payroll\nP,AL,1,5\n")
    project.settings('[ratemaking]\nvariables = ["state"]').run()
    said = " ".join(attention(project)["message"])
    assert (
        "No NCCI mods, though payrolls is given: that also needs policies, wc_class_values" in said
    )
    assert "though ratemaking.variables is given" in said


def test_rows_in_quarantine_are_a_finding_with_their_money(project):
    project.settings("checks = { quarantined_rows = 1, quarantined_money = 1 }\nreserving.tail = 1")
    project.write("data/triangles.csv", TRIANGLE + "1066,12,5\n").run()
    ((amount, message),) = attention(project)["amount", "message"].rows()
    assert amount == 5 and "data/triangles.csv, row 8" in message


def test_a_count_of_zero_is_printed(project):
    plan = "plan_id,standard_premium,expected_loss_ratio,loss_conversion_factor,tax_multiplier\nA,1,0.6,1.1,1.03\n"
    assert (
        "0 plans quoted; 1 not quoted" in project.write("data/retro_plans.csv", plan).run().stdout
    )


TYPO = {"segments": [{"where": {"line": "Auto"}}]}
AUTO = {"line": "auto"}
WITH_TYPO = {
    "reserving": lambda: lw.reserve(line("auto", SETTLED), **TYPO),
    "severity": lambda: lw.fit_severity(pl.DataFrame(AUTO | {"loss": [1.0, 2]}), **TYPO),
    "aggregate": lambda: lw.build_table_m(
        pl.DataFrame(AUTO | {"risk_id": [1, 2], "loss": 1}), **TYPO
    ),
    "ratemaking": lambda: lw.indicate_rates(
        pl.DataFrame(AUTO | {"origin": [2020], "ultimate": 1, "exposure": 1}), **TYPO
    ),
}


@pytest.mark.parametrize(
    "section", [n for n, s in SECTIONS.items() if "segments" in s.model_fields]
)
def test_an_override_that_matches_nothing_is_a_warning_in_every_section(section):
    said = " ".join(WITH_TYPO[section]().findings.filter(severity="warning")["message"])
    assert f"{section}.segments" in said and "Did you mean 'auto'?" in said


def test_other_settings_that_match_nothing():
    records = pl.DataFrame({"area": ["a", "b"], "losses": 1.0, "premium": 2.0, "guess": 1.0})
    one_way = lw.relate_one_way(
        records,
        variables=["area"],
        base_levels={"area": "A"},
        current_differentials={"area": {"a": 1}, "age": {}},
    )
    said = " ".join(one_way.findings["message"])
    assert all(text in said for text in ("no area is 'A'", "area lacks 'b'", "age is not used"))
    model = {"name": "m", "prediction": "guess", "where": {"area": "c"}}
    assert "no area is 'c'" in " ".join(lw.fit_models(records, models=[model]).findings["message"])


def test_a_result_that_fails_its_check_stops_the_run_and_blames_us(project, monkeypatch):
    project.write("data/triangles.csv", TRIANGLE).run()
    published = project.one("select run_id from warehouse")
    sound = reserving.tabulate_selection
    monkeypatch.setattr(
        reserving, "tabulate_selection", lambda *given: pl.concat([sound(*given)] * 2)
    )
    message = project.refusal("run", "--force")
    assert "a fault in Lossworks" in message and "selected_reserves: 3 rows share a key" in message
    assert project.one("select run_id from warehouse") == published


def results_of(demo, *names):
    return {name: demo.sql(f"from {name}") for name in names}


@pytest.mark.parametrize("check", TOTALS, ids=lambda check: check.what)
def test_each_total_notices_a_part_that_is_missing_or_wrong(demo, check):
    tables = results_of(demo, check.parts.table, check.total.table)
    check_results({name: rows.lazy() for name, rows in tables.items()})
    parts = tables[check.parts.table]
    if amounts := check.parts.amount.meta.root_names():
        # A hundredth of a percent, on the parts alone where they share a table with their total.
        is_part = pl.lit(True) if check.parts.rows is None else check.parts.rows
        spoilt = pl.col(amounts[0]) * (1 + 1e-4 * is_part)
        tables[check.parts.table] = parts.with_columns(spoilt)
    else:
        tables[check.parts.table] = parts.slice(1)
    with pytest.raises(ResultError, match=check.what):
        check_results({name: rows.lazy() for name, rows in tables.items()})


@pytest.mark.parametrize(
    "check", [c for c in TOTALS if c.parts.table != c.total.table], ids=lambda check: check.what
)
def test_a_part_with_no_total_or_a_total_with_no_part_fails(demo, check):
    tables = results_of(demo, check.parts.table, check.total.table)
    for emptied in [check.parts.table] if check.is_optional else tables:
        spoilt = tables | {emptied: tables[emptied].clear()}
        with pytest.raises(ResultError, match=check.what):
            check_results({name: rows.lazy() for name, rows in spoilt.items()})


@pytest.mark.parametrize(
    ("name", "column"),
    [
        *(("selected_reserves", "ultimate"), ("reserve_estimates", "ultimate")),
        *(("reinsurance_reserves", "ultimate"), ("reserve_cash_flows", "payment")),
        *(("ulae_reserves", "unpaid_ulae"), ("table_m", "charge")),
        *(("retro_quotes", "basic_premium_factor"), ("deductible_quotes", "premium")),
        *(("experience_mods", "mod"), ("rate_indications", "weighted_change")),
    ],
)
def test_a_blank_headline_needs_a_flag(demo, name, column):
    blank = demo.sql(f"from {name}").with_columns(pl.when(False).then(pl.col(column, "flags")))
    with pytest.raises(ResultError, match=f"no {column} and no flag"):
        check_results({name: blank.lazy()})


def test_claims_cut_early_date_all_that_is_built_on_them(tmp_path):
    claims = pl.DataFrame(
        {
            "claim_id": f"C{n}",
            "accident_date": date(2022, 6, 1),
            "valuation_date": date(year, 12, 31),
        }
        | {"paid": 0, "case_reserve": 1000 + 10 * n}
        for n in range(101)
        for year in (2022, 2023, 2024)
    )
    project = Project(tmp_path).write("data/claims.csv", claims)
    project.settings(
        '[claims]\nas_of = 2022-12-31\n[severity]\nmodels = ["exponential"]\n'
        "open_claim_factors = { 12 = 3.0 }"
    )
    assert "[severity] are as of 2022-12-31" in project.run().stderr
    assert project.one("select mean from severity_fits") == pytest.approx(3 * 1500)


def test_a_section_dated_after_the_run_is_a_warning(project):
    project.write("data/triangles.csv", TRIANGLE)
    project.settings("as_of = 2022-12-31\n[reserving]\nas_of = 2023-12-31")
    assert "[reserving] are as of 2023-12-31" in project.run().stderr


@pytest.mark.parametrize(
    ("spoilt", "fault"),
    [({"mod": float("nan")}, "NaN"), ({"mod": None, "flags": None}, "no mod and no flag")],
)
def test_a_number_that_is_not_one_fails(demo, spoilt, fault):
    schema = RESULTS["experience_mods"].empty().schema
    mods = demo.sql("from experience_mods").with_columns(
        pl.lit(v, schema[c]).alias(c) for c, v in spoilt.items()
    )
    with pytest.raises(ResultError, match=fault):
        check_results({"experience_mods": mods.lazy()})


@settings(max_examples=15)
@given(seed=st.integers(0, 10_000))
def test_no_rough_triangle_fails_the_checks(seed):
    assumptions = {
        "quota_share": 0.2,
        "ulae_ratio": 0.1,
        "paid_ulae": {2010: 50},
        "severity_trend": 0.03,
    }
    as_of = date(2010 - seed % 2, 12, 31)
    results = lw.reserve(random_triangles(seed, 12), draws=20, as_of=as_of, **assumptions)
    check_results({name: rows.lazy() for name, rows in results.tables().items()})
