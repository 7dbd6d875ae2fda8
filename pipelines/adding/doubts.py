"""What a run takes on trust from a file in data/, and `add` asks about."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import Question
from lossworks.data_contracts.reserving.reserves import AMOUNTS
from lossworks.pipelines.adding.part import Part
from lossworks.pipelines.readers.read import Reading
from lossworks.pipelines.readers.trial import Trial
from lossworks.pipelines.settings import CheckSettings
from lossworks.transforms.calendar import month_number, month_of, stands_at
from lossworks.transforms.gate.axes import valued_month
from lossworks.transforms.gate.intake import Gate
from lossworks.transforms.gate.layouts.valuation import stated_date
from lossworks.transforms.gate.words import says, words_of

# Paid to date falls only with a recovery or a correction, and in far fewer steps than this.
_OFTEN = 0.2


_KINDS = {"coverage", "cover", "cov", "feature", "suffix", "type", "peril", "head", "component"}


def doubts_of(part: Part, trial: Trial, gate: Gate, checks: CheckSettings) -> Iterator[Question]:
    reading = trial.readings[0]
    yield from _repeated_claims(part, trial, checks)
    if part.table == "claims" and not part.is_typed:
        yield from _paid_falls(part, reading)
    if part.table == "claim_transactions" and gate.transaction_amounts in ("balances", "totals"):
        yield from _balances_of_several_kinds(part, reading)
    if not INPUTS[part.table].is_triangle:
        return
    if not set(AMOUNTS) & set(reading.rows.collect_schema()):
        yield from _has_no_amounts(part, reading)
    if not part.is_typed and part.headers:
        yield from _has_no_diagonal(part, reading)
    if "last_valued_by" not in part.entry:
        yield from _ends_after_its_title(part, reading)
    if "incremental" not in part.entry:
        yield from _headed_as_increments(reading)
    if "latest_diagonal" not in part.entry:
        yield from _filled_below_diagonal(part, reading)


def _has_no_amounts(part: Part, reading: Reading) -> Iterator[Question]:
    """Premium alone may be meant, but not beside numbers that nothing reads."""
    grid, used = reading.grid, set(reading.decided["columns"].values())
    spare = [n for n, header in enumerate(grid.headers) if header.strip() not in {"", *used}]
    if not grid.across and (headers := [c.name for c in grid.sample_amounts(spare) if c.count()]):
        answers = ({f"columns.{name}": h} for h in headers[::-1] for name in ("paid", "reported"))
        yield Question(f"{part.place}: no header says that it is a loss.", "", tuple(answers))


def _ends_after_its_title(part: Part, reading: Reading) -> Iterator[Question]:
    grid, columns = reading.grid, reading.rows.collect_schema()
    stated = stated_date([*grid.titles, *grid.headings], reading.file.source.date_order)
    last = reading.rows.select(valued_month(columns).max()).collect().item()
    if stated and last and "age" in columns and 0 < last - month_number(stands_at(stated)) < 12:
        problem = (
            f"{part.place}: its title says {stated}, and its ages run on past that. Is the last "
            "diagonal a part year, or are the years fiscal, or is the title out of date?"
        )
        fiscal = {"fiscal_year_start": stands_at(stated).month % 12 + 1}
        yield Question(
            problem, "", ({"last_valued_by": "title"}, fiscal, {"last_valued_by": "ages"})
        )


def _paid_falls(part: Part, reading: Reading) -> Iterator[Question]:
    named = [n for n in ("claim_id", "claimant", "line") if n in reading.rows.collect_schema()]
    by_date = (
        reading.rows.group_by(*named, "valuation_date").agg(pl.sum("paid")).sort("valuation_date")
    )
    steps = by_date.select(step=pl.col("paid").diff().over(named)).filter(pl.col("step") != 0)
    if (steps.select((pl.col("step") < 0).mean()).collect().item() or 0) > _OFTEN:
        dated = {"columns.transaction_date": reading.headers["valuation_date"]}
        problem = (
            f"{part.place}: paid often falls from one date to the next, as single payments would."
        )
        yield Question(problem, "", ({"table": "claim_transactions"} | dated, {"table": "claims"}))


def _has_no_diagonal(part: Part, reading: Reading) -> Iterator[Question]:
    """A list of claims may have an accident year and an age too: the claimant's."""
    valued = valued_month(reading.rows.collect_schema())
    ends = reading.rows.group_by("origin").agg(last=valued.max()).drop_nulls()
    ages = pl.col("last") - month_of(pl.col("origin"))
    is_even = (pl.col("last") == pl.max("last")) | (ages == ages.max())
    count, share = ends.select(pl.len(), is_even.mean()).collect().row(0)
    if count > 2 and share < 0.5:
        problem = f"{part.place} has origins and ages, but its origins do not end on one diagonal."
        yield Question(problem, "", ({"table": "claims"}, {"table": "triangles"}))


def _kind_columns(part: Part, reading: Reading) -> list[str]:
    """The user's own columns that may tell a claim's coverages apart."""
    rows, ours = reading.rows.collect_schema(), INPUTS[part.table].by_name
    own = (name for name in reading.headers if name in rows and name not in ours)
    return [name for name in own if _KINDS & set(words_of(name))]


def _balances_of_several_kinds(part: Part, reading: Reading) -> Iterator[Question]:
    """One coverage's balance would otherwise take the place of another's."""
    if "claimant" in reading.rows.collect_schema():
        return
    for name in _kind_columns(part, reading):
        kinds = reading.rows.group_by("claim_id").agg(kinds=pl.col(name).drop_nulls().n_unique())
        if kinds.select(pl.max("kinds") > 1).collect().item():
            header = reading.headers[name]
            problem = (
                f"{part.place}: a claim's rows differ in '{header}'. Has each its own balance?"
            )
            yield Question(problem, "", ({"columns.claimant": header}, {"claimant": "all"}))
            return


def _repeated_claims(part: Part, trial: Trial, checks: CheckSettings) -> Iterator[Question]:
    """Rows of one claim and date are its coverages or claimants, if a column says so."""
    reading, broken = trial.readings[0], trial.verdicts[0].broken
    rows, key = reading.rows.collect_schema(), ["claim_id", "valuation_date"]
    if part.table != "claims" or "claimant" in rows or "duplicate_key" not in broken["rule"]:
        return
    kinds = _kind_columns(part, reading)
    is_apart = reading.rows.select(
        pl.struct(*key, name).is_unique().all().alias(name) for name in kinds
    )
    telling = [reading.headers[column.name] for column in is_apart.collect() if column.item()]
    count = broken.filter(rule="duplicate_key").height
    if telling or count > checks.quarantined_rows * reading.row_count:
        yield Question(
            f"{part.place}: {count:,} rows share a claim number and a valuation date, but differ.",
            "",
            (
                *({"columns.claimant": header} for header in telling),
                {"computed.claimant": "source_row"},
                {"table": "claim_transactions"},
            ),
            evidence=f"'{telling[0]}' tells the rows of one claim apart." if telling else "",
        )


def _headed_as_increments(reading: Reading) -> Iterator[Question]:
    columns = reading.decided["columns"]
    headers = [text for name, text in columns.items() if name in (*AMOUNTS, "value")]
    said = [text for text in headers if says(text, "incremental")]
    if said:
        yield Question(
            f"{reading.grid.label}: '{said[0]}' holds increments, but other columns do not say so.",
            "",
            ({"incremental": True}, {"incremental": False}),
            evidence=f"The amounts are increments, from '{said[0]}'." * (said == headers),
        )


def _filled_below_diagonal(part: Part, reading: Reading) -> Iterator[Question]:
    columns = reading.rows.collect_schema()
    has_amount = pl.any_horizontal(
        False, *(pl.col(name).is_not_null() for name in AMOUNTS if name in columns)
    )
    valued = valued_month(columns)
    origins = (
        reading.rows.filter(has_amount)
        .group_by("origin")
        .agg(last=valued.max(), cells=valued.n_unique())
    )
    ends = origins.drop_nulls().sort("origin").collect()
    # On a true diagonal, the youngest origins all end on the same day.
    if ends.height < 3 or ends["last"].tail(3).n_unique() < 3 or ends["cells"][-1] < 2:
        return
    first_valued = valued.filter(pl.col("origin") == pl.max("origin")).min()
    later = reading.rows.filter(valued > first_valued)
    amounts = pl.selectors.by_name(AMOUNTS, require_all=False)
    evidence = ""
    if ends["last"][-1] > month_number(date.today()):
        evidence = "The cells below the diagonal run into the future, so they are left out."
    elif not later.select(pl.any_horizontal(amounts != 0).any()).collect().item():
        evidence = "The zeros below the diagonal only fill out the square."
    yield Question(
        f"{part.place} is filled in below the diagonal, with projections or later actuals.",
        "",
        ({"latest_diagonal": "last_origin"}, {"latest_diagonal": "all"}),
        evidence=evidence,
    )
