"""Gives the demo an earlier close, so that its report has a change to explain."""

from pathlib import Path

from lossworks.pipelines.demo.commercial import AS_OF
from lossworks.pipelines.job import Options, run_job
from lossworks.pipelines.run import Executor
from lossworks.pipelines.settings import load_settings
from lossworks.pipelines.warehouse.closing import close_run
from lossworks.pipelines.warehouse.layout import Warehouse


def close_last_year(folder: Path) -> None:
    """As a user would backfill: a draft at the earlier date, and then a close of it."""
    settings = load_settings(folder, AS_OF.replace(year=AS_OF.year - 1))
    options = Options(accept_changes=True, draft=True)
    draft = run_job(folder, settings, options, Executor(lambda stage: None))
    close_run(Warehouse(folder), draft.run_id, "The demo", "Simulated")
