"""Files that others wrote, loaded unedited through settings."""

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from support import public_data, sample_path

FRIEDLAND = sorted(path.stem for path in sample_path("raa").parent.glob("friedland_*.csv"))
SETTINGS = {
    "friedland_auto_freq_sev": 'columns.valuation_date = "Calendar Half-Year"\nvaluation_grain = "half_year"',
    "friedland_qs": 'columns.reported = "Gross Reported Claims"',
    "friedland_xol": 'columns.reported = "Gross Reported Claims"',
    "friedland_us_auto": 'columns.line = "Scenario"',
    "friedland_uspp": 'columns.line = "Scenario"',
}


@pytest.mark.parametrize("name", FRIEDLAND)
def test_friedland_triangles(project, name):
    project.settings(
        f"[sources.triangles]\nfiles = '{sample_path(name)}'\n{SETTINGS.get(name, '')}"
    ).run()
    rows = pl.read_csv(sample_path(name), infer_schema_length=None)
    header, column = (
        ("Paid Claims", "paid")
        if "Paid Claims" in rows.columns
        else ("Gross Reported Claims", "reported")
    )
    assert project.one(f"select sum({column}) from triangles") == approx(rows[header].sum())
    assert project.one("select count(*) from quarantine") == 0
    # One valuation with no premium gives no evidence of development, so no reserve.
    has_links = project.one("select count(distinct valuation_date) > 1 from triangles")
    assert project.one("select count(ultimate) > 0 from selected_reserves") == has_links
    assert has_links or project.one("select count(*) from findings where flag = 'no_factor'")


def test_yearly_origins_with_quarterly_ages_agree_with_chainladder(project):
    import chainladder as cl

    project.settings(
        f"[sources.triangles]\nfiles = '{sample_path('quarterly')}'\nvaluation_grain = 'quarter'"
    ).run()
    ours = project.sql(
        "from reserve_estimates where measure = 'paid' and method = 'chain_ladder' order by origin"
    )
    theirs = cl.Chainladder().fit(cl.load_sample("quarterly")["paid"]).ultimate_.values.ravel()
    assert ours["ultimate"].to_numpy() == approx(theirs, rel=1e-9)
    assert ours["age"][-1] == 3


def test_triangles_from_prism_equal_plain_sql(project):
    project.settings(f"""
        as_of = 2017-12-31
        [sources.claim_transactions]
        files = '{sample_path("prism")}'
        columns = {{ transaction_date = "PaymentDate", paid = "Paid" }}
    """).run()
    plain = duckdb.sql(f"""
        with claims as (from read_csv('{sample_path("prism")}', all_varchar = true))
        select Line as line, year(AccidentDate::date) as origin, valued,
            round(coalesce(sum(Paid::double) filter (year(PaymentDate::date) <= valued), 0), 2) as paid,
            count(*) filter (year(strptime(ReportDate, '%m/%d/%Y')) <= valued) as reported_count,
            count(*) filter (year(strptime(CloseDate, '%m/%d/%Y')) <= valued) as closed_count
        from claims, range(2008, 2018) as years(valued) where valued >= year(AccidentDate::date)
        group by all order by all""").pl()
    ours = project.sql("""select line, year(origin) as origin, year(valuation_date) as valued,
        round(paid, 2) as paid, reported_count, closed_count from triangles order by all""")
    # The calendar keeps an origin that has no claims at all, and the query does not.
    claim_free = ours.join(plain, on=["line", "origin"], how="anti")
    assert claim_free.drop("line", "origin", "valued").rows() == [(0, 0, 0)]
    ours = ours.join(plain, on=["line", "origin"], how="semi", maintain_order="left")
    assert project.one("select count(*) from claim_transactions") == 34_244
    assert_frame_equal(ours, plain, check_dtypes=False, rel_tol=1e-9)


def test_wisconsin_claims_and_policies(project):
    project.settings(f"""
        [sources.policies]
        files = '{public_data("wisconsin_policies.csv")}'
        computed = {{ effective_date = "Year || '-01-01'", expiration_date = "Year || '-12-31'" }}
        [sources.claims]
        files = '{public_data("wisconsin_claims.csv")}'
        columns.paid = "Claim"
        computed = {{ claim_id = "source_row", accident_date = "Year || '-07-01'" }}
        constants.valuation_date = "2010-12-31"
    """).run()
    assert project.sql("select rows_accepted from data_quality order by source_table")[
        "rows_accepted"
    ].to_list() == [6_258, 5_639]
    claims = pl.read_csv(public_data("wisconsin_claims.csv"), infer_schema_length=None)
    assert project.one("select sum(paid) from triangles") == approx(claims["Claim"].sum())
