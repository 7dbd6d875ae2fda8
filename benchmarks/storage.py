"""What twelve monthly runs store of their inputs, over what the last alone does."""

import sys
import tempfile
from pathlib import Path

from harness import in_process, report

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from deliveries import Book, loss_runs

BOOK = Book(
    claims_a_year=6000, years=6, months_apart=1, valuations=13, lists="all", lines=3, seed=0
)


def size_of(paths):
    """A file with several names counts once."""
    return sum({path.stat().st_ino: path.stat().st_size for path in paths}.values())


with tempfile.TemporaryDirectory() as scratch:
    folder, warehouse = Path(scratch, "data/claims"), Path(scratch, "warehouse")
    folder.mkdir(parents=True)
    for number, rows in enumerate(
        loss_runs(BOOK).sort("valuation_date").partition_by("valuation_date")
    ):
        rows.write_csv(folder / f"{number}.csv")
        if number:
            in_process([sys.executable, "-m", "lossworks.pipelines", "run", "-p", scratch])
    once, given = size_of([warehouse / "current/claims.parquet"]), size_of(folder.iterdir())
    kept = list(warehouse.glob("runs/*/claims.*parquet"))
    cached = [*warehouse.glob("cache/*/[0-9]*.parquet"), *warehouse.glob("cache/*/table.parquet")]
    report(f"{len(kept)} runs, over one", size_of(kept) / once, at_most=1.3)
    report("With the cache of files", size_of([*kept, *cached]) / once, at_most=1.3)
    report("Both, over the files as given", size_of([*kept, *cached]) / given, at_most=1.3)
