"""Stage: writes the run's report."""

from importlib.metadata import version
from pathlib import Path

import polars as pl

from lossworks.pipelines.run import Run
from lossworks.pipelines.warehouse.bookings import booked_reserves
from lossworks.pipelines.warehouse.layout import Warehouse
from lossworks.reports.page import chart_library, write_page
from lossworks.reports.stored import Stored


def keep_chart_library(run: Run) -> Path:
    """A first run bundles it, which takes a second, while it waits for its checks."""
    kept = Warehouse(run.project).root / f"charts-{version('vl-convert-python')}.js"
    if not kept.exists():
        draft = run.scratch / kept.name
        draft.write_text(chart_library(), encoding="utf-8")
        draft.replace(kept)
    return kept


def write_report(run: Run, previous: Path | None, is_draft: bool) -> None:
    kept = keep_chart_library(run)
    about = f"As of {run.published_as_of}. " * bool(run.as_of)
    about += f"Draft {run.run_id}, not published." if is_draft else f"Run {run.run_id}."
    page = write_page(
        Stored(run.folder),
        Stored(previous) if previous else None,
        _last_close(run),
        about,
        kept.read_text(encoding="utf-8"),
    )
    (run.folder / "report.html").write_text(page, encoding="utf-8")


def _last_close(run: Run) -> pl.DataFrame:
    walk = Stored(run.folder)["ultimate_walk"].filter(
        pl.col("start").is_in(["close", "booked_reserves"])
    )
    if (rows := walk.filter(start="booked_reserves").collect()).height:
        return _as_walked(rows)
    days = walk.select("prior_valuation").head(1).collect().to_series()
    booked = booked_reserves(Warehouse(run.project), run.folder)
    return booked.filter(~pl.col("superseded"), pl.col("as_of").is_in(days.implode()))


def _as_walked(walk: pl.DataFrame) -> pl.DataFrame:
    """A file of bookings may leave out what is paid, and the years that are settled."""
    ultimate, unknown = pl.col("prior_ultimate"), pl.lit(None, pl.Float64)
    unpaid = pl.when(~pl.col("prior_paid").has_nulls()).then(ultimate - pl.col("prior_paid"))
    return walk.select(
        as_of="prior_valuation",
        ultimate=ultimate,
        unpaid=unpaid,
        reported=unknown,
        liability=unknown,
    )
