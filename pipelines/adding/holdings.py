"""What the project reads already, in a form that a new part can be compared with."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import polars as pl

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.reserving.reserves import AMOUNTS, TRIANGLES
from lossworks.pipelines.adding.settle import Context
from lossworks.pipelines.readers.files import InputFile, find_files, is_template
from lossworks.pipelines.readers.read import Reading, read_file
from lossworks.pipelines.readers.restating import cell_key, cells_of
from lossworks.pipelines.readers.trial import Entry
from lossworks.pipelines.settings import Settings
from lossworks.transforms.gate.checks import check_table, intake_of, tidy_accepted
from lossworks.transforms.gate.grid import Grid
from lossworks.transforms.gate.intake import Gate
from lossworks.transforms.gate.words import simplify

# What makes a row the same row in another file. Elsewhere it is the table's key, or all of it.
_IDENTITY = {
    "claims": ("claim_id", "accident_date", "valuation_date"),
    "claim_transactions": ("claim_id", "transaction_date", "paid", "case_reserve"),
    "policies": ("policy_id", "effective_date", "written_premium"),
    "origin_premiums": ("origin", "line"),
}
# One amount, in two files of which one is rounded.
_NEAR = 1e-3


@dataclass(frozen=True, eq=False)
class Holding:
    """One reading, of a file in the project or of a new part."""

    reading: Reading
    gate: Gate

    @property
    def file(self) -> InputFile:
        return self.reading.file

    @property
    def entry(self) -> Entry:
        return self.file.source.model_dump(exclude_unset=True)

    @property
    def has_lines(self) -> bool:
        return "line" in self.reading.rows.collect_schema()

    @cached_property
    def triangle(self) -> pl.DataFrame:
        """Cumulative, with one row for each cell."""
        _, verdict = check_table(TRIANGLES, self.reading.rows.collect(), self.gate, {})
        accepted = tidy_accepted(TRIANGLES, verdict.accepted, self.gate)
        return intake_of(TRIANGLES).assemble(accepted.lazy(), self.gate).collect()

    @cached_property
    def cells(self) -> pl.DataFrame:
        """One row for each amount of each cell that is not 0."""
        rows = cells_of(self.triangle.lazy(), self.gate)
        amounts = [name for name in AMOUNTS if name in rows]
        long = (
            rows.unpivot(amounts, index=cell_key(self.gate), variable_name="measure")
            if amounts
            else rows.select(*cell_key(self.gate), measure=pl.lit(""), value=0.0)
        )
        return long.filter(pl.col("value") != 0)

    @property
    def valued(self) -> int:
        return int(self.cells.select(pl.max(cell_key(self.gate)[-1])).item() or 0)

    @cached_property
    def rows(self) -> pl.DataFrame:
        """A hash of what makes each row itself, and of all that it says."""
        table, present = INPUTS[self.file.table], self.reading.rows.collect_schema()
        identity = _IDENTITY.get(table.name) or (*(table.key or table.by_name), "line")

        def hashed(names: tuple[str, ...]) -> pl.Expr:
            known = [name for name in dict.fromkeys(names) if name in table.by_name]
            # A column that one file lacks may be all zeros in the other.
            texts = (
                pl.col(n).cast(pl.String).replace(["0.0", "-0.0"], "").fill_null("")
                if n in present
                else pl.lit("")
                for n in known
            )
            return pl.concat_str(*texts, separator="\x1f").hash()

        return self.reading.rows.select(
            identity=hashed(identity), content=hashed(tuple(table.by_name))
        ).collect()


@dataclass(frozen=True)
class Overlap:
    shared: int
    agreeing: int

    @property
    def is_same_data(self) -> bool:
        """A later file may correct some cells, but another line agrees in hardly any."""
        return self.shared > 0 and 2 * self.agreeing >= self.shared

    @property
    def is_other_data(self) -> bool:
        return self.shared > 0 and not self.is_same_data


def overlap(one: pl.DataFrame, other: pl.DataFrame, on: list[str]) -> Overlap:
    both = one.join(other, on=[*on, "measure"], nulls_equal=True)
    gap = (pl.col("value") - pl.col("value_right")).abs()
    agrees = gap <= (_NEAR * pl.col("value").abs()).clip(upper_bound=0.5)
    return Overlap(both.height, int(both.select(agrees.sum()).item()))


def form_of(grid: Grid) -> frozenset[str]:
    """Its headers, less the ages and dates to which next quarter will add."""
    return frozenset(simplify(text) for text in grid.headers if not any(map(str.isdigit, text)))


def project_files(project: Path, settings: Settings, table: str) -> list[InputFile]:
    found = find_files(project, table, settings.project.sources.get(table, []))
    return [file for file in found if not is_template(file.path, table)]


def read_holdings(files: list[InputFile], context: Context) -> list[Holding]:
    holdings = []
    for file in files:
        try:
            readings = read_file(file, INPUTS[file.table], context.gate, context.new_scratch())
        except DataError as error:
            raise DataError(
                f"{file.label} is in the project but cannot be read, so a new file cannot be "
                f"compared with it. Pass it to `lossworks add` too, or move it away.\n{error}"
            ) from None
        holdings += [Holding(reading, context.gate) for reading in readings if reading.row_count]
    return holdings
