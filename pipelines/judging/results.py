"""How far new data has moved the main results."""

from pathlib import Path

import polars as pl

from lossworks.pipelines.judging.summary import Row, Summary, at_most
from lossworks.pipelines.run import Run
from lossworks.reports.stored import Stored
from lossworks.transforms.deliveries.positions import segment_name

# A segment's reserve that moves by less than this share of the book's is of no account.
_SLIGHT = 0.05
_FIGURES = {
    "selected_reserves": ("unpaid loss", pl.coalesce("unpaid", "ibnr").sum()),
    "increased_limit_factors": ("the highest ILF", pl.col("ilf").filter("selected").max()),
    "experience_mods": ("the mean mod", pl.mean("mod")),
}


def results_summary(run: Run, last: Path) -> Summary:
    rows = pl.concat(_moves(Stored(last), Stored(run.folder), name) for name in _FIGURES)
    limits = run.settings.project.checks

    def describe(check: str, row: Row) -> str:
        whose = f" for {row['segment']}" if row["segment"] else ""
        was, now = (f"{row[n]:,.{0 if abs(row['was']) > 100 else 2}f}" for n in ("was", "now"))
        return (
            f"{row['source_table']}: with the new data, {_FIGURES[row['source_table']][0]}{whose} "
            f"went from {was} to {now}. `lossworks diff` shows what changed."
        )

    suite = [at_most("results_moved", limits.results_moved, limits.action("results_moved"))]
    return Summary("results", rows, suite, describe)


def _moves(before: Stored, after: Stored, table: str) -> pl.DataFrame:
    by = [column for column in after.segments(table) if column in before.segments(table)]
    was, now = (
        run[table].group_by(segment_name(by)).agg(_FIGURES[table][1].alias(name))
        for run, name in ((before, "was"), (after, "now"))
    )
    old, new = pl.col("was"), pl.col("now")
    rows = was.join(now, on="segment").filter(old > 0, new.is_not_null())
    if table == "selected_reserves":
        rows = rows.filter((new - old).abs() > _SLIGHT * old.sum())
    moved = (new - old).abs() / pl.min_horizontal(old, new.abs()).clip(old / 1000)
    return (
        rows.select(pl.lit(table).alias("source_table"), "segment", old, new, results_moved=moved)
        .sort("results_moved", "segment", descending=True)
        .collect()
    )
