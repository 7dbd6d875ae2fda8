"""Which lines of a package policy a bureau's plan rates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from lossworks.data_contracts.errors import suggest
from lossworks.data_contracts.names import BLANK
from lossworks.data_contracts.records import PREMIUM_LEDGER
from lossworks.transforms.notes import Note
from lossworks.transforms.sources.cover.rows import COMPENSATION_NAMES, TERM, in_words

_COMPENSATION = f"{COMPENSATION_NAMES}|employers"
_OTHERS = (
    r"auto|motor|propert|fire|marine|crime|umbrella|excess|cyber|professional|surety|\b(al|apd)\b"
)
_LIABILITY = r"liab|\bc?gl\b|premises|products|operations"
# Kinds of liability claim whose names are like those of other lines.
_LIABILITY_CLAIMS = r"property damage( liab\w*)?|fire (legal|damage)( liab\w*)?"


def _in_lines(line: pl.Expr) -> pl.Expr:
    return in_words(line).str.replace(_LIABILITY_CLAIMS, "liability")


@dataclass(frozen=True)
class PlanLines:
    """Patterns for the lines that a plan rates, and for those that it plainly does not."""

    wanted: str
    unwanted: str

    def is_unwanted(self, line: pl.Expr) -> pl.Expr:
        return _in_lines(line).str.contains(self.unwanted).fill_null(False)

    def choose(self, ledger: pl.DataFrame, typed: Sequence[str]) -> pl.DataFrame:
        """Adds `is_rated`, which is NULL where the names of a policy's lines do not tell."""
        line = pl.col("cover_line")
        if typed:
            return ledger.with_columns(is_rated=line.is_in([*typed, BLANK]))
        if ledger["cover_line"].n_unique() == 1:
            return ledger.with_columns(is_rated=True)
        lines = ledger.select(*TERM, line).unique()
        is_open = ~self.is_unwanted(line) & (line != BLANK)
        packages = lines.filter(pl.len().over(TERM) > 1).with_columns(
            is_open=is_open, is_wanted=is_open & _in_lines(line).str.contains(self.wanted)
        )
        is_open, is_wanted = pl.col("is_open"), pl.col("is_wanted")
        is_rated = pl.when(is_wanted.any()).then(is_wanted).when(is_open.sum() == 1).then(is_open)
        chosen = packages.select(*TERM, line, is_package=True, is_rated=is_rated.over(TERM))
        joined = ledger.join(chosen, on=[*TERM, "cover_line"], how="left", maintain_order="left")
        return joined.with_columns(
            is_rated=pl.col("is_package").is_null() | pl.col("is_rated")
        ).drop("is_package")


def unknown_lines(
    tables: Mapping[str, pl.LazyFrame], typed: Sequence[str], setting: str
) -> list[Note]:
    if not typed or PREMIUM_LEDGER.name not in tables:
        return []
    known = tables[PREMIUM_LEDGER.name].select(pl.col("cover_line").unique().sort()).collect()
    lines = known["cover_line"].to_list()
    return [
        Note(
            "warning",
            f"experience_rating.{setting}: no policy has the line '{name}'. {suggest(name, lines)}",
        )
        for name in typed
        if name not in lines
    ]


COMPENSATION = PlanLines(_COMPENSATION, rf"{_OTHERS}|general|\bc?gl\b|^liability$")
LIABILITY = PlanLines(_LIABILITY, f"{_OTHERS}|{_COMPENSATION}")
