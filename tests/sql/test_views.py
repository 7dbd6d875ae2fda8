import json

import polars as pl
from pytest import approx

from support import TRIANGLE


def test_a_triangle_pivoted_stops_at_as_of(project):
    project.write("data/triangles.csv", TRIANGLE).run("--as-of", "2022-12-31")
    assert project.sql('select "12", "24", "36" from triangle_pivot').rows() == [
        (1000, 1500, None),
        (1200, None, None),
    ]


def test_totals_and_loss_ratios_agree_with_their_tables(demo):
    selected = demo.sql("from selected_reserves")
    assert demo.one("select sum(unpaid) from reserves_by_segment") == approx(
        selected["unpaid"].sum()
    )
    ratios = demo.sql("from loss_ratios")["ultimate_loss_ratio"]
    assert ratios.to_list() == approx((selected["ultimate"] / selected["earned_premium"]).to_list())
    side = "select sum(ultimate) from {} where method = 'cape_cod' and measure = 'paid'"
    assert demo.one(side.format("methods_side_by_side")) == approx(
        demo.one(side.format("reserve_estimates"))
    )


def test_an_ilf_and_a_charge_at_any_value(demo):
    where = "where line = 'property' and model = 'mixed_exponential'"
    listed = dict(demo.sql(f"select policy_limit, ilf from increased_limit_factors {where}").rows())
    found = [
        demo.one(f"select ilf from ilf_at({limit}) {where}") for limit in (500_000, 625_000, 1e9)
    ]
    assert found == [listed[5e5], approx(0.75 * listed[5e5] + 0.25 * listed[1e6]), None]
    where = "where line = 'property' and size_group = '3'"
    listed = dict(demo.sql(f"select entry_ratio, charge from table_m {where}").rows())
    assert demo.one(f"select charge from charge_at(1.234) {where}") == approx(
        0.6 * listed[1.23] + 0.4 * listed[1.24]
    )


def test_the_largest_mod_changes(tmp_path):
    from support import Project, cli

    cli("demo", tmp_path / "book", "--scale", 0.05)
    project = Project(tmp_path / "book")
    before = project.sql("from experience_mods where plan = 'ncci'")
    project.write(
        "data/wc_ballasts.csv",
        "state,expected_losses_from,value\n"
        + "".join(f"{s},0,5000\n" for s in ("AL", "IL", "OR", "TN")),
    ).run()
    moved = (
        project.sql("from experience_mods")
        .join(before, on=["risk_id", "plan"])
        .select(pl.col("mod") - pl.col("mod_right"))
    )
    assert abs(project.sql("from mod_changes where plan = 'ncci'")["change"][0]) == approx(
        moved["mod"].abs().max()
    )
    assert "experience_mods" in project.cli("diff").stdout


def test_users_views_may_build_on_each_other(project):
    project.write("data/triangles.csv", TRIANGLE)
    project.write("sql/a first.sql", "select 2 * total as twice from b;").write(
        "sql/b.sql", "select sum(unpaid) as total from selected_reserves"
    ).run()
    assert project.one('from "a first"') == approx(2180)
    project.write("sql/b.sql", "select 1; drop table runs")
    assert "must hold one SELECT" in project.run().stderr
    assert project.one("select count(*) from runs") == 2


def test_sql_is_read_only_and_keeps_text_as_text(project, tmp_path):
    project.write("data/triangles.csv", TRIANGLE).run()
    for query in ("drop table runs", f"copy runs to '{tmp_path}/x.csv'", "selec 1"):
        assert "Error" in project.refusal("sql", query)
    assert (
        project.cli("sql", "select '=1+1' as t, -2 as n", "--format", "csv").stdout
        == "t,n\n'=1+1,-2\n"
    )
    assert json.loads(
        project.cli("sql", "select 1.5 as x, date '2020-01-02' as d", "--format", "json").stdout
    ) == [{"x": 1.5, "d": "2020-01-02"}]
