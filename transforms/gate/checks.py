"""The gate's rules, applied in the same way to a part of a run's table and to a caller's frame."""

from collections.abc import Iterator

import polars as pl

from lossworks.data_contracts.experience.iso import GL_HISTORY
from lossworks.data_contracts.experience.mods import PAYROLLS, WC_CLASS_VALUES
from lossworks.data_contracts.names import BLANK
from lossworks.data_contracts.reserving.closes import BOOKED_RESERVES
from lossworks.data_contracts.reserving.reserves import ORIGIN_PREMIUMS, PRIOR_RESERVES, TRIANGLES
from lossworks.data_contracts.reserving.selections import SELECTIONS
from lossworks.data_contracts.row_checks import Verdict, check_rows
from lossworks.data_contracts.severity import CLAIM_SIZES
from lossworks.data_contracts.sources import CLAIM_TRANSACTIONS, CLAIMS, POLICIES
from lossworks.data_contracts.table import Table
from lossworks.transforms.gate.bookings import Bookings, Selections
from lossworks.transforms.gate.claims import LossRuns, Transactions
from lossworks.transforms.gate.intake import SAID, Gate, Intake, Known
from lossworks.transforms.gate.policies import ClassValues, OnPolicies, Payrolls, Policies
from lossworks.transforms.gate.sizes import ClaimSizes
from lossworks.transforms.gate.triangles import OriginPremiums, PriorReserves, Triangles

_NAMES = ("line", "state", "risk_id", "claimant", "class_code", "group_id")
_SPECIAL = (
    Policies(POLICIES),
    LossRuns(CLAIMS),
    Transactions(CLAIM_TRANSACTIONS),
    Triangles(TRIANGLES),
    OriginPremiums(ORIGIN_PREMIUMS),
    PriorReserves(PRIOR_RESERVES),
    Bookings(BOOKED_RESERVES),
    Selections(SELECTIONS),
    ClaimSizes(CLAIM_SIZES),
    ClassValues(WC_CLASS_VALUES),
    Payrolls(PAYROLLS),
    OnPolicies(GL_HISTORY),
)


def intake_of(table: Table) -> Intake:
    return next((own for own in _SPECIAL if own.table.name == table.name), Intake(table))


def check_table(
    table: Table, rows: pl.DataFrame, gate: Gate, known: Known
) -> tuple[pl.DataFrame, Verdict]:
    """The rows with their defaults, and which of them broke which rules."""
    prepared = intake_of(table).prepare(_composed(rows, gate), gate, known)
    return prepared, check_rows(prepared, table, gate.actions.get(table.name, {}))


def _composed(rows: pl.DataFrame, gate: Gate) -> pl.DataFrame:
    """An accent may be written as one character or as two, and the names look the same."""
    names = [name for name in {*_NAMES, *gate.segment_by} if rows.schema.get(name) == pl.String]
    accented = [name for name in names if rows[name].str.contains(r"[^\x00-\x7f]").any()]
    return rows.with_columns(pl.col(accented).str.normalize("NFC")) if accented else rows


def tidy_accepted(table: Table, accepted: pl.DataFrame, gate: Gate) -> pl.DataFrame:
    """Drops the rules' working columns, and names the segment of rows that have none."""
    rows = accepted.select(pl.exclude("^__.*$"), pl.col(f"^(__incremental|{SAID}.*)$"))
    rows = intake_of(table).finish(rows, gate)
    if not table.segmented or table.blank_is_every_segment or table.role != "input":
        return rows
    segments = [column for column in gate.segment_by if rows.schema.get(column) == pl.String]
    return rows.with_columns(pl.col(column).fill_null(BLANK) for column in segments)


def review_segments(table: Table, rows: pl.LazyFrame, gate: Gate) -> Iterator[str]:
    """Warns of blank segments, and of names that differ only in case, punctuation or width."""
    rows = intake_of(table).segmented(rows)
    present = rows.collect_schema() if table.segmented and table.role == "input" else ()
    for column in (name for name in gate.segment_by if name in present):
        distinct = rows.select(pl.col(column).unique().cast(pl.String).drop_nulls())
        values = distinct.collect().to_series()
        if BLANK in values:
            yield f"Rows with no {column} form the segment '{BLANK}'. Fill it in."
        if (twins := values.filter(_bare(values).is_duplicated()).sort()).len():
            names = " and ".join(f"'{name}'" for name in twins.head(4))
            yield f"{names} are separate values of {column}. If they are one, spell them alike."


def _bare(names: pl.Series) -> pl.Series:
    """Marks between digits stay, as do the signs of A+ and <25."""
    lower = names.str.normalize("NFKC").str.to_lowercase()
    kept = lower.str.replace_all(r"(\d)[\p{P}\s]+(\d)", "${1}|${2}").str.replace(r"^-|-$", "~")
    return kept.str.replace_all(r"[\p{P}\s\p{Cf}]", "")
