"""Stage: writes the run's report."""

from importlib.metadata import version
from pathlib import Path

import polars as pl

from lossworks.pipelines.run import Run
from lossworks.pipelines.warehouse.bookings import booked_reserves
from lossworks.pipelines.warehouse.layout import Warehouse
from lossworks.reports.page import chart_library, write_page
from lossworks.reports.stored import Stored


def write_report(run: Run, previous: Path | None, is_draft: bool) -> None:
    kept = Warehouse(run.project).root / f"charts-{version('vl-convert-python')}.js"
    if not kept.exists():
        draft = run.scratch / kept.name
        draft.write_text(chart_library(), encoding="utf-8")
        draft.replace(kept)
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
    days = walk.select("prior_valuation").head(1).collect().to_series()
    booked = booked_reserves(Warehouse(run.project), run.folder)
    return booked.filter(~pl.col("superseded"), pl.col("as_of").is_in(days.implode()))
