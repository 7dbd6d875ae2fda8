"""What must hold of every declared step. A new step is covered as soon as it is declared.

One book is run in several forms that must all give the same results.
"""

import re
import tomllib
from datetime import date

import polars as pl
import pytest
from filelock import FileLock
from polars.testing import assert_frame_equal

from lossworks import transforms
from lossworks.data_contracts.catalog import INPUTS, RESULTS
from lossworks.data_contracts.records import MATURED_SIZES
from lossworks.data_contracts.reserving.closes import CLOSED
from lossworks.data_contracts.table import DATED
from lossworks.pipelines.demo.commercial import simulate_book
from lossworks.transforms.catalog import SECTIONS, STEPS, feeders_of, writers_of
from lossworks.transforms.gate.checks import intake_of
from lossworks.transforms.gate.headers import spellings
from lossworks.transforms.gate.intake import Intake
from lossworks.transforms.gate.words import simplify
from support import ROOT, Project

AS_OF = date(2023, 12, 31)
DEMO_SETTINGS = (ROOT / "pipelines/demo/commercial.toml").read_text()
# One test year leaves the own plan enough history at this date. The rest only saves time.
SETTINGS = (
    DEMO_SETTINGS.replace("test_years = 4", "test_years = 1")
    .replace("[reserving]\n", "[reserving]\ndraws = 50\nbacktest_periods = 3\n")
    .replace("[aggregate]\n", "[aggregate]\npoints = 1024\nclaim_counts = [1, 30, 1000, 10000]\n")
)
DATED_SETTINGS = f"as_of = {AS_OF}\n{SETTINGS}"
SEVERITY_SETTINGS = (
    f"as_of = {AS_OF}\n" + re.search(r"\[severity].*?(?=\[aggregate])", SETTINGS, re.S)[0]
)
IN_PARTS = "\n[scale]\npartition_rows = 600\n"
# Tables with a date that are not cut, because what they say of the future is an assumption.
ASSUMPTIONS = {
    *("rate_changes", "prior_reserves", "retro_plans", "deductible_plans", "gl_risks"),
    *("gl_history", "payrolls", "wc_class_values", "wc_state_values", "wc_weights"),
    *("wc_ballasts", "wc_split_points", "issued_mods", "booked_reserves"),
}
# A renewal that lies ahead is an assumption too, and a claim's cost is priced on its premium.
ON_RENEWALS = ["premium_cost"]
by_name = pytest.mark.parametrize("step", STEPS, ids=lambda step: step.name)


def untidy_book():
    """The demo, with the things that tempt a step to look ahead or to split a risk."""
    tables = simulate_book(0.08).tables
    number = pl.col("policy_id").str.slice(1).cast(pl.Int64)
    year = pl.col("effective_date").dt.year()
    policies = (
        tables["policies"]
        .filter((number % 20 > 0) | (year > 2023))
        .with_columns(
            # Some accounts are sold to a neighbour, and some cancel just after the date.
            risk_id=pl.when(number % 9 == 0, year > 2020)
            .then(pl.lit("R000001"))
            .otherwise("risk_id"),
            cancellation_date=pl.when(
                number % 7 == 0, year == 2023, pl.col("effective_date").dt.month() > 3
            ).then(date(2024, 2, 1)),
        )
    )
    endorsed = policies.filter(
        number % 5 == 1, year == 2023, pl.col("effective_date").dt.month() > 3
    )
    endorsed = endorsed.with_columns(endorsement_date=date(2024, 1, 20), written_premium=5000.0)
    tables["policies"] = pl.concat([policies, endorsed], how="diagonal")
    term = ["policy_id", "effective_date"]
    tables["payrolls"] = tables["payrolls"].join(policies, on=term, how="semi")

    # Some claims were first booked to another policy, and the file says when each will close.
    claims = tables["claims"].filter((number % 20 > 0) | (pl.col("accident_date").dt.year() > 2024))
    first_valued = pl.col("valuation_date") == pl.min("valuation_date").over("claim_id")
    misbooked = pl.col("claim_id").str.ends_with("7") & first_valued
    tables["claims"] = claims.with_columns(
        policy_id=pl.when(misbooked).then(pl.lit("P000002")).otherwise("policy_id"),
        close_date=pl.max("close_date").over("claim_id"),
    )
    return tables


def as_transactions(tables):
    amounts = ["paid", "case_reserve", "alae_paid", "alae_reserve", "recoveries"]
    changes = (
        tables["claims"]
        .sort("valuation_date")
        .with_columns(
            (pl.col(amounts) - pl.col(amounts).shift(fill_value=0)).over("claim_id").round(2)
        )
    )
    others = {name: rows for name, rows in tables.items() if name != "claims"}
    return others | {"claim_transactions": changes.rename({"valuation_date": "transaction_date"})}


def as_claim_sizes(tables):
    claims = tables["claims"].filter(valuation_date=AS_OF)
    return claims.select("line", "accident_date", loss="paid", alae="alae_paid")


def as_exported_then(tables):
    """The files as they would have been at AS_OF, worked out with no help from the cut."""
    then = dict(tables)
    for name, column in (
        ("claims", "valuation_date"),
        ("claim_transactions", "transaction_date"),
        ("policies", "effective_date"),
        ("policies", "endorsement_date"),
        ("payrolls", "effective_date"),
    ):
        if name in then:
            then[name] = then[name].filter((pl.col(column) <= AS_OF).fill_null(True))
    for name, column in (
        ("claims", "close_date"),
        ("claim_transactions", "close_date"),
        ("policies", "cancellation_date"),
    ):
        if name in then:
            then[name] = then[name].with_columns(pl.when(pl.col(column) <= AS_OF).then(column))
    return then | {"injury_counts": then["injury_counts"].filter(pl.col("period") <= AS_OF.year)}


def shuffled(tables):
    return {name: rows.sample(fraction=1, shuffle=True, seed=1) for name, rows in tables.items()}


def with_our_names(tables):
    """Each file gets a column of junk under every name that Lossworks uses elsewhere."""
    ours = {column for table in (*INPUTS.values(), *RESULTS.values()) for column in table.by_name}
    ours |= {"term", "risk", "claim", "month", "closed", "is_latest", "total", "last_day", "count"}
    # These mean something in any table.
    ours -= {"line", "state", "risk_id", "holdout"}
    return {
        name: rows.with_columns(
            pl.lit("junk").alias(column)
            for column in sorted(ours)
            if simplify(column) not in spellings(INPUTS[name])
        )
        for name, rows in tables.items()
    }


def dated_by_section():
    """Every section but [claims] sets the date, so their steps must not read its later work."""
    text = SETTINGS + "\n[retro]\n"
    for section in set(SECTIONS) - {"claims"}:
        text = text.replace(f"\n[{section}]\n", f"\n[{section}]\nas_of = {AS_OF}\n")
    return text


FORMS = {
    "whole": lambda book: (book, DATED_SETTINGS),
    "exported then": lambda book: (as_exported_then(book), SETTINGS),
    "dated by section": lambda book: (book, dated_by_section()),
    "claim sizes": lambda book: ({"claim_sizes": as_claim_sizes(book)}, SEVERITY_SETTINGS),
    "shuffled": lambda book: (shuffled(book), DATED_SETTINGS),
    "in parts": lambda book: (book, DATED_SETTINGS + IN_PARTS),
    "with our names": lambda book: (with_our_names(book), DATED_SETTINGS),
    "transactions": lambda book: (as_transactions(book), DATED_SETTINGS),
    "transactions, every way": lambda book: (
        shuffled(as_exported_then(as_transactions(book))),
        SETTINGS + IN_PARTS,
    ),
}


@pytest.fixture(scope="session")
def run_of(shared_folder):
    """Each form is run once, by whichever worker first needs it."""

    def run(form):
        folder = shared_folder / re.sub(r"\W+", "-", form)
        with FileLock(f"{folder}.lock"):
            project = Project(folder)
            if not (project.warehouse / "manifest.json").exists():
                tables, settings = FORMS[form](untidy_book())
                for name, rows in tables.items():
                    project.write(f"data/{name}.csv", rows)
                project.settings(settings).run()
        return project

    return run


def published(project, table):
    rows = pl.read_parquet(project.warehouse / f"current/{table.name}.parquet")
    return rows.drop("run_id", strict=False)


def without_renewals(rows):
    """A renewal that lies ahead is in the cover, and has earned nothing."""
    if "start_date" not in rows.columns:
        return rows
    return rows.filter((pl.col("policy_effective_date") <= AS_OF) | (pl.col("earned_premium") != 0))


def kept_by(step):
    """Its published tables or, for a step that only feeds others, theirs."""
    kept = [table for table in step.writes if table.role != "working"]
    # Several steps write this one, at their own dates.
    kept = [table for table in kept if table.name != "reconciliation"]
    return kept or [t for later in STEPS if step in feeders_of(later) for t in kept_by(later)]


def assert_same_rows(expected, found, name):
    """Fits stop within a tolerance, so a sum in another order moves their last figures."""
    columns = [column for column in expected.columns if column != "parameters"]
    labels = [column for column in columns if not expected[column].dtype.is_float()]
    amounts = [pl.col(column).round_sig_figs(5) for column in columns if column not in labels]
    one, other = (rows.select(columns).sort(*labels, *amounts) for rows in (expected, found))
    try:
        assert_frame_equal(one, other, rel_tol=1e-4, abs_tol=1e-6)
    except AssertionError as error:
        raise AssertionError(f"{name}: {error}") from None


def assert_same_step(step, one, other, but=()):
    for table in kept_by(step):
        expected = published(one, table).drop(but, strict=False)
        assert_same_rows(
            without_renewals(expected) if but else expected, published(other, table), table.name
        )


@by_name
def test_the_book_gives_every_step_work(run_of, step):
    assert any(published(run_of("whole"), table).height for table in kept_by(step))


@by_name
def test_no_result_depends_on_data_after_as_of(run_of, step):
    assert_same_step(step, run_of("whole"), run_of("exported then"), but=ON_RENEWALS)


@pytest.mark.parametrize(
    "step",
    [step for step in STEPS if step.settings.section != "claims" and not step.only_at_run_date],
    ids=lambda step: step.name,
)
def test_a_sections_own_as_of_reaches_all_that_feeds_it(run_of, step):
    assert run_of("dated by section").one("select max(valuation_date) from triangles") > AS_OF
    assert_same_step(step, run_of("whole"), run_of("dated by section"))


@by_name
def test_no_result_depends_on_row_order(run_of, step):
    assert_same_step(step, run_of("whole"), run_of("shuffled"))


@by_name
def test_no_result_depends_on_partition_rows(run_of, step):
    assert_same_step(step, run_of("whole"), run_of("in parts"))


@by_name
def test_no_result_depends_on_what_other_columns_are_called(run_of, step):
    assert_same_step(step, run_of("whole"), run_of("with our names"))


@by_name
def test_the_same_holds_of_transactions(run_of, step):
    assert_same_step(
        step, run_of("transactions"), run_of("transactions, every way"), but=ON_RENEWALS
    )


@pytest.mark.parametrize("form", ["shuffled", "in parts"])
def test_the_findings_are_the_same_too(run_of, form):
    query = "select severity, step, segment, amount, message from findings where flag is not null"
    assert_same_rows(run_of("whole").sql(query), run_of(form).sql(query), "findings")


def as_a_person_would_pass_it(project, table):
    """A supplied file as pandas text under other headers, and any other table as Arrow."""
    path = project.folder / f"data/{table.name}.csv"
    if not path.exists():
        return published(project, table).to_arrow()
    rows = pl.read_csv(path, infer_schema=False)
    spelt = {c.name: (c.synonyms or [c.name])[0].title() for c in table.columns}
    return rows.rename(spelt, strict=False).to_pandas()


def inputs_of(step):
    """What a caller passes: the step's tables, or those from which its records are made."""
    made = {table for maker in step.records for table in maker.writes}
    return {table for own in (step, *step.records) for table in own.reads} - made


CALLABLE = [
    step
    for step in STEPS
    if all(
        t.role != "working" or t in (MATURED_SIZES, *CLOSED)
        for t in (*inputs_of(step), *step.writes)
    )
]
FIRST_STEPS = {
    "build_records": ("cover", "claim_features"),
    "build_triangles": ("triangles", "premiums"),
}


@pytest.mark.parametrize("name", FIRST_STEPS)
def test_the_first_steps_give_the_same_from_frames(run_of, name):
    project = run_of("whole")
    frames = {
        table: published(project, INPUTS[table]).to_pandas() for table in ("policies", "claims")
    }
    results = getattr(transforms, name)(**frames, **tomllib.loads(SETTINGS)["claims"], as_of=AS_OF)
    for table in FIRST_STEPS[name]:
        expected = published(project, (INPUTS | RESULTS)[table])
        assert_same_rows(expected, getattr(results, table), table)


def test_every_public_function_is_among_the_steps_that_take_frames():
    functions = {name for name in transforms.__all__ if name.islower()} - {"read_table"}
    assert functions <= {*FIRST_STEPS, *(step.name for step in CALLABLE)}


@pytest.mark.parametrize("step", CALLABLE, ids=lambda step: step.name)
def test_no_result_depends_on_whether_the_input_was_a_file_or_a_frame(run_of, step):
    # Only a run matures claims, and it fits a file of claim sizes as that stands.
    project = run_of("claim sizes" if MATURED_SIZES in step.reads else "whole")
    frames = {
        table.name: as_a_person_would_pass_it(project, table)
        for table in inputs_of(step)
        if (project.warehouse / f"current/{table.name}.parquet").exists()
        and table not in step.supplied_only
    }
    settings = tomllib.loads(SETTINGS).get(step.settings.section, {}) | {"as_of": AS_OF}
    if "claims" in frames:
        settings["net_of_deductible"] = True
    results = step.call(settings, **frames)
    for table in step.writes:
        found, expected = getattr(results, table.name), published(project, table)
        if len(writers_of(table)) > 1:
            expected = expected.filter(pl.col("plan").is_in(found["plan"].implode()))
        assert_same_rows(expected.select(found.columns), found, table.name)


def test_each_step_comes_after_those_that_feed_it():
    for place, step in enumerate(STEPS):
        written_later = {table.name for later in STEPS[place:] for table in later.writes}
        assert not written_later & {t.name for t in step.reads if t not in step.supplied_only}


def test_every_table_is_read_or_written_by_a_step():
    read = {table.name for step in STEPS for table in step.reads}
    written = {table.name for step in STEPS for table in step.writes}
    assert set(INPUTS) <= read
    assert set(RESULTS) - written == {
        *("quarantine", "data_warnings", "input_files", "batch_checks", "run_notes", "findings"),
        *("flag_definitions", "runs", "deliveries"),
    }


@pytest.mark.parametrize("table", INPUTS.values(), ids=lambda table: table.name)
def test_a_table_with_dates_is_cut_unless_it_is_an_assumption(table):
    is_dated = any(column.kind in DATED or column.name == "period" for column in table.columns)
    is_cut = table.known_from is not None or type(intake_of(table)).cut is not Intake.cut
    assert is_cut == (is_dated and table.name not in ASSUMPTIONS)
