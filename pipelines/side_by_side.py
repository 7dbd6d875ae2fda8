"""Runs each job once those before it are done, as many at once as the cores and memory allow."""

import os
from collections.abc import Callable, Collection, Hashable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass
from typing import Generic, TypeVar

K = TypeVar("K", bound=Hashable)


@dataclass(frozen=True)
class Job(Generic[K]):
    after: Collection[K]
    work: Callable[[], object]
    # About how many bytes it will hold. It is asked once the jobs before it are done.
    memory: Callable[[], float] = lambda: 0


def run_jobs(jobs: Mapping[K, Job[K]], most: int, memory: float) -> None:
    """In threads, since Polars and NumPy work without the interpreter's lock.

    One job always runs, whatever it needs. After a failure no later job starts, and the error is
    that of the first in order to fail, as it would be with one at a time.
    """
    waiting, done = list(jobs), set[K]()
    running: dict[Future[object], K] = {}
    needs: dict[K, float] = {}
    errors: dict[int, BaseException] = {}
    places = {name: place for place, name in enumerate(jobs)}
    with ThreadPoolExecutor(most) as pool:
        while waiting or running:
            for name in [own for own in waiting if done.issuperset(jobs[own].after)]:
                needs[name] = needs[name] if name in needs else jobs[name].memory()
                held = sum(needs[own] for own in running.values())
                if not running or (len(running) < most and held + needs[name] <= memory):
                    # Prefect knows the flow of a task by its context.
                    running[pool.submit(copy_context().run, jobs[name].work)] = name
                    waiting.remove(name)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                name = running.pop(future)
                if error := future.exception():
                    errors[places[name]] = error
                    waiting = [own for own in waiting if places[own] < places[name]]
                else:
                    done.add(name)
    if errors:
        raise errors[min(errors)]


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
