"""A review workbook needs no entry: it only has to be in the project."""

import shutil
from pathlib import Path

import polars as pl

from lossworks.pipelines.adding.writing import set_aside
from lossworks.pipelines.readers.files import is_data, label_of, review_workbooks
from lossworks.pipelines.readers.review import read_review


def add_review(project: Path, path: Path) -> str:
    """It takes the place of another copy of the same export."""
    review, held = read_review(path, path.name), review_workbooks(project)
    count = review.rows.filter(~pl.col("carried")).height
    said = f"{path.name} is a review workbook, with {count:,} new judgments."
    if path in held:
        return f"{said} A run reads it where it is."
    for old in held:
        if read_review(old, old.name).exported_at == review.exported_at:
            said += f" Its earlier copy is now {label_of(project, set_aside(project, old))}."
    target = project / "data" / (path.name if is_data(path) else f"review {path.name}")
    while target.exists():
        target = target.with_name(f"later {target.name}")
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(path, target)
    return f"{said} Copied it to {label_of(project, target)}."
