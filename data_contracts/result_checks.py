"""What must hold of the results, whatever the inputs. A failure is a fault in Lossworks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from lossworks.data_contracts.catalog import RESULTS
from lossworks.data_contracts.errors import ResultError
from lossworks.data_contracts.names import own_columns, plain
from lossworks.data_contracts.table import NO_KEY, Table

# Far above rounding error in a sum of millions of terms, and far below any real omission.
_TOLERANCE = 1e-6

# Each table's number that may be blank only with a flag to say why.
HEADLINES = {
    "selected_reserves": "ultimate",
    "reserve_estimates": "ultimate",
    "reinsurance_reserves": "ultimate",
    "reserve_cash_flows": "payment",
    "ulae_reserves": "unpaid_ulae",
    "liabilities": "unpaid",
    "table_m": "charge",
    "retro_quotes": "basic_premium_factor",
    "deductible_quotes": "premium",
    "experience_mods": "mod",
    "rate_indications": "weighted_change",
}


@dataclass(frozen=True, eq=False)
class Sum:
    """An amount of one table, on some of its rows."""

    table: str
    amount: pl.Expr
    rows: pl.Expr | None = None


@dataclass(frozen=True, eq=False)
class AddsUp:
    """The parts equal the total, for each segment that both have and each value of `on`.

    A blank total claims nothing. A blank part excuses its total only if `blanks_allowed`.
    Each part must have a row in the total's table, unless that table `is_optional`.
    """

    what: str
    parts: Sum
    total: Sum
    on: tuple[str, ...]
    blanks_allowed: bool = False
    is_optional: bool = False


_ULTIMATE = pl.col("ultimate")
_SELECTED = Sum("selected_reserves", _ULTIMATE)
_NCCI = (pl.col("plan") == "ncci") & pl.col("mod").is_not_null()
_RANGE = ("measure", "method")
_ONCE = pl.col("correlation") == pl.min("correlation")

_WALK = ("prior_ultimate", "change_of_basis", "experience", "re_estimation", "new_exposure")
_IS_REINSURED = (pl.col("basis") == "net").any()
TOTALS = (
    AddsUp(
        "paid and unpaid",
        Sum("selected_reserves", pl.col("paid") + pl.col("unpaid")),
        _SELECTED,
        ("origin",),
        blanks_allowed=True,
    ),
    AddsUp(
        "reported and IBNR",
        Sum("selected_reserves", pl.col("reported") + pl.col("ibnr")),
        _SELECTED,
        ("origin",),
        blanks_allowed=True,
    ),
    AddsUp(
        "ceded and net",
        Sum("reinsurance_reserves", _ULTIMATE, pl.col("basis") != "gross"),
        Sum("reinsurance_reserves", _ULTIMATE, pl.col("basis") == "gross"),
        ("origin",),
        blanks_allowed=True,
    ),
    AddsUp(
        "the gross reserves",
        _SELECTED,
        Sum("reinsurance_reserves", _ULTIMATE, pl.col("basis") == "gross"),
        ("origin",),
        is_optional=True,
    ),
    AddsUp(
        "the future payments",
        Sum("reserve_cash_flows", pl.col("payment")),
        Sum("selected_reserves", pl.col("unpaid")),
        ("origin",),
        blanks_allowed=True,
    ),
    AddsUp(
        "the steps of the walk",
        Sum("ultimate_walk", pl.sum_horizontal(_WALK), pl.col("re_estimation").is_not_null()),
        Sum("ultimate_walk", _ULTIMATE, pl.col("re_estimation").is_not_null()),
        ("origin",),
    ),
    AddsUp(
        "ceded and net",
        Sum("liabilities", pl.col("unpaid"), pl.col("basis") != "gross"),
        Sum("liabilities", pl.col("unpaid"), (pl.col("basis") == "gross") & _IS_REINSURED),
        ("origin", "component"),
        blanks_allowed=True,
    ),
    AddsUp("the allocated amounts", Sum("allocated_reserves", _ULTIMATE), _SELECTED, ("origin",)),
    AddsUp(
        "the blend's components",
        Sum("blend_weights", _ULTIMATE * pl.col("weight")),
        Sum("reserve_estimates", _ULTIMATE, pl.col("method") == "blend"),
        ("measure", "origin"),
    ),
    AddsUp(
        "the segments with a range",
        Sum("reserve_risk", pl.col("reserve"), pl.col("standard_error").is_not_null()),
        Sum("portfolio_risk", pl.col("reserve"), _ONCE),
        _RANGE,
    ),
    AddsUp(
        "the segments in and out of the total",
        Sum("reserve_risk", pl.lit(1)),
        Sum("portfolio_risk", pl.col("segment_count") + pl.col("segments_left_out"), _ONCE),
        _RANGE,
    ),
    AddsUp(
        "the payroll lines",
        Sum("mod_payroll_lines", pl.col("expected_losses")),
        Sum("experience_mods", pl.col("expected_losses"), _NCCI),
        ("risk_id",),
    ),
    AddsUp(
        "the claim lines",
        Sum("mod_claim_lines", pl.col("primary_loss") + pl.col("excess_loss")),
        Sum("experience_mods", pl.col("actual_primary") + pl.col("actual_excess"), _NCCI),
        ("risk_id",),
    ),
    AddsUp(
        "the loss cost lines",
        Sum("iso_loss_costs", pl.col("loss_cost")),
        Sum("iso_worksheets", pl.col("subject_loss_cost")),
        ("risk_id",),
    ),
    AddsUp(
        "the size groups",
        Sum("size_groups", pl.col("risk_count")),
        Sum("table_m", pl.col("risk_count"), pl.col("entry_ratio") == 0),
        ("size_group",),
    ),
)


def check_results(published: Mapping[str, pl.LazyFrame]) -> None:
    """Raises if any of these tables, by name, is at odds with its contract or with another."""
    tables = {name: RESULTS[name].worked(rows) for name, rows in published.items()}
    faults = [
        fault for name, rows in tables.items() for fault in _table_faults(RESULTS[name], rows)
    ]
    for check in TOTALS:
        if {check.parts.table, check.total.table} <= set(tables):
            faults += _total_faults(check, tables)
    if faults:
        raise ResultError(
            "The results failed Lossworks' own checks, so nothing was published. This is a fault "
            "in Lossworks, not in your data or settings. Please report it, with this message:\n  "
            + "\n  ".join(faults)
        )


def _table_faults(table: Table, rows: pl.LazyFrame) -> Iterator[str]:
    schema = rows.collect_schema()
    tests = {}
    key = [*own_columns(schema), *table.key]
    if key and table.key != NO_KEY:
        tests[f"share a key ({', '.join(map(plain, key))})"] = pl.len() - pl.struct(key).n_unique()
    if amounts := [name for name in table.by_name if schema[name] == pl.Float64]:
        tests["hold NaN or infinity"] = pl.any_horizontal(~pl.col(amounts).is_finite()).sum()
    if headline := HEADLINES.get(table.name):
        unexplained = pl.col(headline).is_null() & pl.col("flags").is_null()
        tests[f"have no {headline} and no flag"] = unexplained.sum()
    for counts in rows.select(**tests).collect():
        if counts.item():
            yield f"{table.name}: {counts.item():,} rows {counts.name}."


def _total_faults(check: AddsUp, tables: Mapping[str, pl.LazyFrame]) -> Iterator[str]:
    parts, totals = tables[check.parts.table], tables[check.total.table]
    segments = [c for c in own_columns(totals.collect_schema()) if c in parts.collect_schema()]
    on = [*segments, *check.on]
    amount = pl.col("__amount")
    added = (
        _amounts(parts, check.parts, on)
        .group_by(on)
        .agg(__added=amount.sum(), __size=amount.abs().sum(), __blanks=amount.has_nulls())
    )
    both = _amounts(totals, check.total, on).join(added, on=on, how="left", nulls_equal=True)
    gap = (amount - pl.col("__added").fill_null(0)).abs()
    wrong = gap > _TOLERANCE * (1 + pl.col("__size").fill_null(0))
    if check.blanks_allowed:
        wrong &= ~pl.col("__blanks").fill_null(False)
    if (failed := both.filter(wrong).collect()).height:
        first = failed.row(0, named=True)
        place = ", ".join(f"{plain(column)} {first[column]}" for column in on)
        yield (
            f"{check.parts.table}: {check.what} add up to {first['__added'] or 0:,.2f}, but "
            f"{check.total.table} has {first['__amount']:,.2f}, at {place} "
            f"({failed.height:,} in all)."
        )
    orphans = added.join(totals.select(on), on=on, how="anti", nulls_equal=True)
    if not check.is_optional and (count := orphans.select(pl.len()).collect().item()):
        yield f"{check.parts.table}: {check.what} have no row in {check.total.table} ({count:,})."


def _amounts(rows: pl.LazyFrame, of: Sum, on: list[str]) -> pl.LazyFrame:
    return (rows if of.rows is None else rows.filter(of.rows)).select(*on, __amount=of.amount)
