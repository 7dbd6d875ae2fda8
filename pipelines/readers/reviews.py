"""Several review workbooks together: which are read, and which judgments have been taken back."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from lossworks.pipelines.readers.review import read_review

_JUDGED = ["segment_key", "judgment", "measure", "method", "origin", "age", "value"]


def latest_copies(paths: list[Path]) -> dict[Path, Path]:
    """For each, the copy of the same export that was saved last. Only that one is read."""
    reviews = {path: read_review(path, path.name) for path in paths}
    in_order = sorted(paths, key=lambda path: (reviews[path].saved_at, path.stat().st_mtime_ns))
    latest = {reviews[path].exported_at: path for path in in_order}
    return {path: latest[reviews[path].exported_at] for path in paths}


def saved_since(path: Path, others: list[Path]) -> tuple[str, ...]:
    """The exports that were edited after this one took their judgments, and so have the say."""
    taken_at = read_review(path, path.name).exported_at[:19]
    reviews = (read_review(other, other.name) for other in others if other != path)
    return tuple(own.exported_at for own in reviews if own.saved_at >= taken_at)


def rows_in_force(path: Path, label: str, outdated: tuple[str, ...]) -> pl.DataFrame:
    is_outdated = pl.col("carried") & pl.col("exported_at").is_in(list(outdated))
    return read_review(path, label).rows.filter(~is_outdated)


def passed_over(paths: list[Path]) -> Iterator[tuple[Path, str]]:
    """Each earlier copy with a judgment that the latest lacks, and a warning of it."""
    for path, latest in latest_copies(paths).items():
        ours, theirs = (read_review(own, own.name).rows for own in (path, latest))
        lost = ours.filter(~pl.col("carried")).join(
            theirs, on=_JUDGED, how="anti", nulls_equal=True
        )
        if lost.height:
            warning = (
                f"Not read: {latest.name} is a copy of it that was saved later, and lacks its "
                f"judgment in {lost['cell'][0]}. Type that there too, or remove this file."
            )
            yield path, warning
