"""Stage: writes the run's report."""

from importlib.metadata import version
from pathlib import Path

from lossworks.pipelines.run import Run
from lossworks.pipelines.warehouse.layout import Warehouse
from lossworks.reports.page import chart_library, write_page
from lossworks.reports.stored import Stored


def write_report(run: Run, previous: Path | None) -> None:
    kept = Warehouse(run.project).root / f"charts-{version('vl-convert-python')}.js"
    if not kept.exists():
        draft = run.scratch / kept.name
        draft.write_text(chart_library(), encoding="utf-8")
        draft.replace(kept)
    page = write_page(
        Stored(run.folder),
        Stored(previous) if previous else None,
        run.run_id,
        run.published_as_of,
        kept.read_text(encoding="utf-8"),
    )
    (run.folder / "report.html").write_text(page, encoding="utf-8")
