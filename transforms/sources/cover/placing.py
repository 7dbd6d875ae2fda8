"""Places an accident in its cover. Nothing else does."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from lossworks.data_contracts.names import BLANK
from lossworks.transforms.segments import prefer
from lossworks.transforms.sources.cover.rows import END, START

_DAY, _TERM_START = pl.col("day"), pl.col("policy_effective_date")
# Begins the name of a column that only helps to choose among units.
HINT = "hint "
_LIMITS = ("policy_limit", "deductible")
_DATING = ("policy_id", "start", "end", "last_day", "in_force", "year")


def index_cover(cover: pl.DataFrame) -> pl.DataFrame:
    """Each stretch under each year that it touches, so that an accident meets few of them."""
    years = pl.int_ranges(START.dt.year(), pl.col("last_day").dt.year() + 1, dtype=pl.Int32)
    return cover.with_columns(year=years).explode("year")


def as_spelt(column: str, covered: pl.Series) -> pl.Expr:
    """A claim's line or state as policies spell it. NULL if no policy has it."""
    spellings, own = covered.unique().sort(), pl.col(column)
    known = pl.DataFrame({"spelt": spellings, "plain": spellings.str.to_lowercase()})
    known = known.filter(pl.col("spelt") != BLANK).unique("plain", keep="first")
    alike = own.str.to_lowercase().replace_strict(
        known["plain"], known["spelt"], default=None, return_dtype=pl.String
    )
    return pl.when(own.is_in(spellings.implode())).then(own).otherwise(alike)


def find_cover(accidents: pl.DataFrame, cover: pl.DataFrame) -> pl.DataFrame:
    """For each accident in turn, the indexed cover's further columns.

    An accident has a `policy_id` and a `day`, and perhaps a `cover_line`, which its cover must
    have too. Any other column that the cover has settles a choice between several. Where a
    choice remains, the columns on which it matters are NULL, and `is_unclear` may be true.
    `policy_effective_date` is NULL if nothing covers the accident, and `has_policy` says
    whether its policy is known at all.
    """
    described = [name for name in cover.columns if name not in _DATING]
    carried = [name for name in described if not name.startswith(HINT)]
    clues = [name for name in accidents.columns if name in described]
    asked = accidents.rename({name: f"asked {name}" for name in clues}).with_row_index("at")
    candidates = asked.with_columns(year=_DAY.dt.year()).join(cover, on=["policy_id", "year"])
    candidates = candidates.filter(
        "in_force", _DAY.is_between(START, "last_day"), _is_own_line(clues)
    )
    placed = _choose(candidates, clues, carried)

    # A loss outside every term still belongs to its policy's risk and segment.
    nearest = _nearest(asked.join(placed, on="at", how="anti"), cover, clues)
    strays = _choose(nearest, clues, carried).with_columns(
        *(pl.when(False).then(name).alias(name) for name in carried if _names_cover(name)),
        is_unclear=False,
    )
    found = pl.concat([placed, strays]).with_columns(has_policy=True)
    return (
        asked.select("at", "policy_id")
        .join(found, on="at", how="left", maintain_order="left")
        .with_columns(
            pl.when(pl.col("policy_id").is_not_null()).then(pl.col("has_policy").fill_null(False))
        )
        .drop("at", "policy_id")
    )


def _names_cover(column: str) -> bool:
    return column in ("policy_effective_date", "cover_line", "cover_state")


def _is_own_line(clues: Sequence[str]) -> pl.Expr:
    if "cover_line" not in clues:
        return pl.lit(True)
    asked, line = pl.col("asked cover_line"), pl.col("cover_line")
    return asked.is_null() | (line == asked) | (line == BLANK)


def _nearest(asked: pl.DataFrame, cover: pl.DataFrame, clues: Sequence[str]) -> pl.DataFrame:
    """The policy's latest cover before each accident, or else its first."""
    pairs = prefer(asked.join(cover, on="policy_id"), _is_own_line(clues), ["at"])
    pairs = prefer(pairs, START <= _DAY, ["at"])
    distance = (START - _DAY).abs()
    return pairs.filter(distance == distance.min().over("at")).with_columns(
        pl.when(_is_own_line(clues)).then(name).alias(name) for name in _LIMITS if name in cover
    )


def _choose(candidates: pl.DataFrame, clues: Sequence[str], carried: list[str]) -> pl.DataFrame:
    """One row for each accident that has any candidate."""
    accident = candidates["at"].to_numpy()
    has_rivals = pl.Series(np.bincount(accident)[accident] > 1)
    alone = candidates.filter(~has_rivals).select("at", *carried, is_unclear=False)
    rivals = candidates.filter(has_rivals)
    if not rivals.height:
        return alone
    # On the day that one stretch ends and another begins, the accident is the later one's.
    tests = [_DAY < END, *(pl.col(name) == pl.col(f"asked {name}") for name in clues)]
    places = [name for name in ("cover_line", "cover_state") if name in carried]
    tests += [pl.col(name) != BLANK for name in places]
    tests.append(_TERM_START.max().over("at", *places[:1]) == _TERM_START)
    for test in tests:
        rivals = prefer(rivals, test, ["at"])
    return pl.concat([alone, _agree(rivals, carried)])


def _agree(rivals: pl.DataFrame, carried: list[str]) -> pl.DataFrame:
    def differs(name: str) -> pl.Expr:
        # Cover with no limit does not agree with cover that has one.
        values = pl.col(name) if name in _LIMITS else pl.col(name).drop_nulls()
        return values.n_unique() > 1 if name in carried else pl.lit(False)

    def agreed(name: str) -> pl.Expr:
        if name == "policy_effective_date":
            return _TERM_START.max()
        if name == "risk_id":
            return pl.min(name)
        return pl.when(~differs(name)).then(pl.col(name).drop_nulls().first())

    return rivals.group_by("at").agg(
        *(agreed(name).alias(name) for name in carried),
        is_unclear=pl.any_horizontal(map(differs, ("cover_line", *_LIMITS))),
    )
