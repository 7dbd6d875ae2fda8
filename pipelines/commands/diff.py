"""What changed between two runs: inputs, settings and results."""

from pathlib import Path

import polars as pl

from lossworks.data_contracts.catalog import RESULTS
from lossworks.data_contracts.runs import RESULTS as RECORDS
from lossworks.data_contracts.table import Table
from lossworks.pipelines.commands.causes import describe_causes
from lossworks.pipelines.commands.output import print_table, printable
from lossworks.pipelines.run import scan
from lossworks.transforms.results import known_sum


def print_diff(old: Path, new: Path, limit: int) -> None:
    print(f"From run {old.name} to run {new.name}")
    changed = list(describe_causes(old, new))
    print("\nInputs and settings:" if changed else "\nInputs and settings are the same.")
    for sentence in changed:
        print(printable(f"  {sentence}"))

    others = []
    for table in (table for table in RESULTS.values() if table not in RECORDS):
        was, now = (_read(folder, table) for folder in (old, new))
        if was.equals(now):
            continue
        moved = moves(table, was, now) if table.compared else pl.DataFrame()
        if moved.height:
            print(
                f"\n{table.name}: {moved.height:,} moved"
                + f", the largest {limit} shown" * (moved.height > limit)
            )
            print_table(moved.columns, moved.head(limit).rows())
        else:
            others.append(table.name)
    if others:
        print(f"\nOther tables that differ: {', '.join(others)}.")


def _read(folder: Path, table: Table) -> pl.DataFrame:
    path = folder / f"{table.name}.parquet"
    return scan(path).drop("run_id").collect() if path.exists() else table.empty()


def moves(table: Table, was: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    """The compared columns by segment and key, where they differ, largest move first."""
    segments = [c for c in now.columns if c in was.columns and c not in table.by_name]
    keys = [*segments, *table.compared_by]
    values = [c for c in table.compared if was[c].count() or now[c].count()] or list(table.compared)

    def totals(rows: pl.DataFrame, side: str) -> pl.DataFrame:
        sums = [known_sum(c).alias(f"{side} {c}") for c in values]
        return rows.group_by(keys).agg(sums) if keys else rows.select(sums)

    old, new = totals(was, "old"), totals(now, "new")
    both = (
        old.join(new, on=keys, how="full", coalesce=True, nulls_equal=True)
        if keys
        else old.hstack(new)
    )
    pairs = [(pl.col(f"old {c}"), pl.col(f"new {c}")) for c in values]
    differs = pl.any_horizontal(
        ~a.is_close(b).fill_null(a.is_null() & b.is_null()) for a, b in pairs
    )
    change = pairs[0][1] - pairs[0][0]
    return (
        both.filter(differs)
        .select(*keys, *(side for pair in pairs[::-1] for side in pair), change=change)
        .sort(-pl.col("change").abs(), *keys, nulls_last=True)
    )
