"""Runs partitions on a Dask cluster whose workers share the project's file system."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from lossworks.data_contracts.errors import LossworksError, SettingsError
from lossworks.pipelines.run import Mapper, map_here

_WAIT_SECONDS = 60


@contextmanager
def mapper_for(
    address: str | None, as_task: Callable[[str], Any] | None = None
) -> Iterator[Mapper]:
    """In a flow, `as_task` makes each partition a Prefect task."""
    if address is None:
        yield map_here
        return
    try:
        from distributed import KilledWorker
        from prefect_dask.client import PrefectDaskClient
    except ImportError:
        raise SettingsError('scale.dask_scheduler needs an extra: pip install ".[dask]"') from None
    try:
        client = PrefectDaskClient(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LossworksError(f"The Dask scheduler at {address} does not answer: {error}") from None

    def map_on_cluster(function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        work = [partial(function, *arguments) for arguments in calls]
        try:
            client.wait_for_workers(1, timeout=_WAIT_SECONDS)
            if as_task is None:
                futures = [client.submit(call, pure=False) for call in work]
            else:
                task = as_task(function.__name__.strip("_"))
                futures = [
                    client.submit(task, parameters={"call": call}, return_type="result")
                    for call in work
                ]
            return list(client.gather(futures))
        except KilledWorker:
            raise LossworksError(
                "A partition killed every Dask worker that tried it. Lower scale.partition_rows, "
                "or give the workers more memory."
            ) from None

    with client:
        yield map_on_cluster
