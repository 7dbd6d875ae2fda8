import json

import pytest
from pytest import approx

from support import TRIANGLE, TRIANGLE_UNPAID, Project, cli

POLICIES = "policy_id,effective_date,expiration_date,written_premium\nP,2021-01-01,2022-01-01,100\n"
CLAIMS = """\
claim_id,policy_id,accident_date,valuation_date,paid,case_reserve
A,P,2021-03-01,2021-12-31,10,5
B,P,2021-04-01,2021-12-31,20,0
C,Q,2021-05-01,2022-12-31,30,0
D,P,2022-05-01,2022-12-31,40,0
"""
LENIENT = "checks = { quarantined_rows = 1, quarantined_money = 1 }\n"


@pytest.fixture
def linked(project):
    return project.write("data/policies.csv", POLICIES).write("data/claims.csv", CLAIMS)


def test_broken_links_warn_and_keep_the_money(linked):
    linked.write("data/payrolls.csv", "policy_id,state,class_code,payroll\nP,AL,0042,5\n")
    linked.write(
        "data/wc_class_values.csv", "state,class_code,expected_loss_rate,d_ratio\nAL,42,1,30%\n"
    ).run()
    assert linked.sql("select source_row, rule from data_warnings order by source_table, 1").rows() == [
        (2, "open_claim_vanished"), (4, "no_policy"), (5, "outside_term"), (2, "no_class_rate")
    ]  # fmt: skip
    assert linked.one("select sum(paid) from selected_reserves") == 100


def test_a_rule_can_quarantine_or_stop_instead(linked):
    linked.settings(LENIENT + 'rules.claims.no_policy = "quarantine"').run()
    assert linked.one("select rule from quarantine") == "no_policy"
    message = linked.settings('rules.claims.no_policy = "stop"').refusal()
    assert "data/claims.csv, row 4. Column 'policy_id': 'Q' is not in policies" in message
    assert "cannot be 'warn'" in linked.settings('rules.claims.paid_type = "warn"').refusal(
        status=2
    )


def test_rows_that_share_a_key_but_differ_are_all_held(linked):
    linked.write("data/claims.csv", CLAIMS + "D,P,2022-05-01,2022-12-31,41,0\n").settings(
        LENIENT
    ).run()
    assert linked.sql("select source_row, rule from quarantine").rows() == [
        (5, "duplicate_key"),
        (6, "duplicate_key"),
    ]


def test_a_last_row_that_stops_short_is_held(linked):
    linked.write("data/claims.csv", CLAIMS[:-4]).settings(LENIENT).run()
    assert linked.one("select rule from quarantine") == "cut_off"


def test_quarantined_money_stops_a_run_even_in_few_rows(project):
    rows = "loss,deductible\n" + "10,0\n" * 99 + "5000,-1\n"
    assert "83.5% of its money" in project.write("data/claim_sizes.csv", rows).refusal()


def test_control_totals_in_the_settings(project):
    project.write("data/triangles.csv", TRIANGLE)
    project.settings("sources.triangles.control_totals = { paid = 8550, rows = 6 }").run()
    assert (
        project.one(
            "select count(*) from batch_checks where check_name = 'control_total' and success"
        )
        == 2
    )
    assert (
        "given as 7.00" in project.settings("sources.triangles.control_totals.rows = 7").refusal()
    )


def test_a_total_that_collapses_stops_the_run_until_accepted(project):
    project.write("data/triangles.csv", TRIANGLE).run()
    project.write("data/triangles.csv", TRIANGLE.replace("0\n", "\n"))
    assert "fell from 8,550 in the published run to 855" in project.refusal()
    project.run("--accept-changes")
    assert project.unpaid() == approx(TRIANGLE_UNPAID / 10)


def test_restated_history_is_reported_and_a_new_diagonal_is_not(project):
    project.write("data/triangles.csv", TRIANGLE).run()
    later = TRIANGLE + "2022,36,1900\n2023,24,2000\n"
    assert "restated" not in project.write("data/triangles.csv", later).run().stderr
    result = project.write("data/triangles.csv", later.replace("1200", "1300")).run()
    assert "history was restated by 0.8%, most at 2022-12-31" in result.stderr


def test_a_users_suite_can_stop_or_warn(project):
    def suite(**options):
        kwargs = {"column": "paid", "max_value": 1700}
        return json.dumps(
            {
                "expectations": [
                    {"type": "expect_column_values_to_be_between", "kwargs": kwargs, **options}
                ]
            }
        )

    project.write("data/triangles.csv", TRIANGLE).write("expectations/triangles.json", suite())
    assert "expect_column_values_to_be_between paid failed: found [1800.0]" in project.refusal()
    project.write("expectations/triangles.json", suite(severity="warning")).run()
    assert project.one("select action from batch_checks where not success") == "warn"
    project.write("expectations/triangles.json", suite().replace("expect_column", "expect_colum"))
    assert "is not an expectation suite" in project.refusal(status=2)


def test_data_docs_on_request(project, tmp_path):
    result = project.write("data/triangles.csv", TRIANGLE).cli(
        "validate", "--data-docs", tmp_path / "docs"
    )
    assert result.exit_code == 0
    assert any(
        "quarantined_rows" in page.read_text()
        for page in (tmp_path / "docs/validations").rglob("*.html")
    )


def test_a_filled_in_template_runs(tmp_path):
    assert cli("init", tmp_path / "new").exit_code == 0
    project = Project(tmp_path / "new")
    assert "No data in" in project.refusal()
    header = (project.folder / "data/triangles.csv").read_text().strip().split(",")
    cells = [
        dict(zip(("origin", "age", "paid"), line.split(","), strict=True))
        for line in TRIANGLE.split()[1:]
    ]
    lines = [header, *([cell.get(name, "") for name in header] for cell in cells)]
    project.write("data/triangles.csv", "\n".join(map(",".join, lines))).run()
    assert project.unpaid() == approx(TRIANGLE_UNPAID)
    assert cli("init", tmp_path / "new").exit_code == 2


def test_every_commented_setting_of_the_template_is_valid(tmp_path):
    from lossworks.pipelines.settings import load_settings

    cli("init", tmp_path)
    path = tmp_path / "lossworks.toml"
    lines = [
        line if line.startswith("# ") else line.lstrip("#")
        for line in path.read_text().splitlines()
    ]
    path.write_text("\n".join(lines))
    assert load_settings(tmp_path).sections["reserving"].tail == 1.02


def test_a_file_named_for_no_table_is_reported(project):
    result = project.write("data/triangles.csv", TRIANGLE).write("data/claim.csv", "x").run()
    assert "Did you mean 'claims'?" in result.stderr
