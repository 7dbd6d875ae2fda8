"""Stage: checks the results against each other, before anything is published."""

from lossworks.data_contracts.catalog import RESULTS
from lossworks.data_contracts.result_checks import check_results
from lossworks.pipelines.run import Run


def check_run(run: Run) -> None:
    check_results({name: run.scan(name) for name in RESULTS if run.has(name)})
