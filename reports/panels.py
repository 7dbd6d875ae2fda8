"""Charts (as Vega-Lite) and tables, in groups that share one picker."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from lossworks.data_contracts.flags import FLAG_BY_NAME
from lossworks.data_contracts.flags.flag import SEPARATOR
from lossworks.reports.exhibits import with_total
from lossworks.reports.stored import (
    PERCENTAGES,
    Stored,
    decimals,
    heading,
    in_words,
    label,
    name_origins,
)

Json = dict[str, Any]
# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999999"]
_MOST_ROWS = 300
_IDENTIFIERS = ("method", "measure", "model", "charge_basis", "check_name", "severity")
# Before a number in a cell of text, for a link ratio that is left out.
STRUCK = "~"


def axis(column: str, title: str, form: str = "~s", **scale: Any) -> Json:
    return {
        "field": column,
        "type": "quantitative",
        "title": title,
        "axis": {"format": form, "tickCount": 6},
        "scale": scale,
    }


def names(column: str, title: str | None = None) -> Json:
    return {
        "field": column,
        "type": "ordinal",
        "title": title,
        "sort": None,
        "axis": {"labelAngle": 0, "labelOverlap": "greedy"},
    }


def series(column: str, ordered: bool = False) -> Json:
    scale = {"scheme": {"name": "viridis", "extent": [0, 0.9]}} if ordered else {"range": _COLOURS}
    return {"field": column, "type": "nominal", "title": heading(column), "scale": scale}


def _footnotes(rows: pl.DataFrame) -> dict[str, str]:
    """What each flag in a table means. The page shows those on the rows that are picked."""
    if "flags" not in rows.columns:
        return {}
    names = rows["flags"].drop_nulls().unique().str.split(SEPARATOR).explode().drop_nulls().unique()
    flags = {
        name.replace("_", " "): FLAG_BY_NAME[name] for name in names.sort() if name in FLAG_BY_NAME
    }
    return {
        words: f"{heading(words)} ({flag.severity}): {flag.meaning}"
        for words, flag in flags.items()
    }


def _in_words(rows: pl.DataFrame) -> pl.DataFrame:
    """Our own identifiers. Users' names and reasons stay as they typed them."""
    ours = [rows[name] for name in _IDENTIFIERS if rows.schema.get(name) == pl.String]
    worded = [
        c.replace({text: in_words(text) for text in c.drop_nulls().unique()})
        for c in ours
        if c.count()
    ]
    if rows.schema.get("flags") == pl.String:
        worded.append(rows["flags"].str.replace_all("_", " "))
    return rows.with_columns(worded)


@dataclass
class Group:
    """Panels for the largest `most` values of the columns `by`."""

    title: str
    picker: str = ""
    by: list[str] = field(default_factory=list)
    keys: pl.DataFrame = field(default_factory=pl.DataFrame)
    note: str = ""
    panels: list[Json] = field(default_factory=list)
    ran: bool = True

    @classmethod
    def of(
        cls, title: str, picker: str, rows: pl.LazyFrame, by: list[str], size: pl.Expr, most: int
    ) -> "Group":
        if not (ran := bool(rows.head(1).collect().height)) or not by:
            return cls(title, ran=ran)
        sizes = rows.group_by(by).agg(__size=size).collect()
        keys = (
            sizes.sort("__size", *by, descending=[True] + [False] * len(by), nulls_last=True)
            .head(most)
            .select(by)
        )
        note = (
            f"The picker holds the largest {most:,} of {sizes.height:,}. The rest are in the "
            f"warehouse." * (sizes.height > most)
        )
        return cls(title, picker, by, keys, note)

    def _rows(self, rows: pl.LazyFrame, columns: list[str]) -> pl.DataFrame:
        if not self.ran:
            return pl.DataFrame()
        if not self.by:
            found = rows.select(columns).collect()
            return name_origins(found.with_columns(__key=pl.repeat(0, found.height)))
        keys = self.keys.with_row_index("__key").lazy()
        return name_origins(
            rows.join(keys, on=self.by, nulls_equal=True, maintain_order="left")
            .select(*columns, "__key")
            .collect()
        )

    def _add(self, title: str, rows: pl.DataFrame, **panel: Any) -> None:
        plain = _in_words(rows).with_columns(
            pl.selectors.temporal().cast(pl.String),
            pl.selectors.float().fill_nan(None).round_sig_figs(12),
        )
        split = {str(key): part.drop("__key").rows() for (key,), part in plain.group_by("__key")}
        self.panels.append(
            {"title": title, "columns": rows.columns[:-1], "rows": dict(sorted(split.items()))}
            | panel
        )

    def table(
        self, title: str, rows: pl.LazyFrame, *columns: str, total: bool = False, note: str = ""
    ) -> None:
        """With `total`, a last row adds up the amounts."""
        found = self._rows(rows, list(columns) or rows.collect_schema().names())
        if not found.height:
            return
        is_shown = pl.int_range(pl.len()).over("__key") < _MOST_ROWS
        if not found.select(is_shown.all()).item():
            title += f" (the first {_MOST_ROWS} rows)"
        shown = found.filter(is_shown)
        if total:
            totals = with_total(found, found.columns[0], "__key").slice(found.height)
            shown = pl.concat([shown, totals], how="vertical_relaxed")
        self.exhibit(title, shown, total=total, note=note)

    def keyed(self, rows: pl.LazyFrame) -> pl.DataFrame:
        """The rows of the segments in the picker, for an exhibit, with `__key` for their own."""
        return self._rows(rows, [c for c in rows.collect_schema() if c not in self.by])

    def exhibit(
        self, title: str, rows: pl.DataFrame, places: int | None = None, **panel: Any
    ) -> None:
        """`rows` have `__key`. `places` is for every number, where one kind is in all columns."""
        if not rows.height:
            return
        shown = rows.select(*(c.name for c in rows if c.count() and c.name != "__key"), "__key")
        forms: list[int | str | None] = [
            None
            if not c.dtype.is_numeric()
            else "%"
            if c.name in PERCENTAGES
            else decimals(c)
            if places is None
            else places
            for c in shown
        ]
        headings = [heading(c) for c in shown.columns[:-1]]
        self._add(
            title, shown, headings=headings, places=forms, footnotes=_footnotes(shown), **panel
        )

    def chart(
        self, title: str, rows: pl.LazyFrame, mark: str, *layers: Json, **encoding: Json
    ) -> None:
        """Further layers go beneath the first, and share its encoding unless they change it."""
        every = [*encoding.values(), *(e for layer in layers for e in layer["encoding"].values())]
        columns = list(dict.fromkeys(e["field"] for e in every if "field" in e))
        found = self._rows(rows.drop_nulls([encoding[side]["field"] for side in "xy"]), columns)
        if found.height:
            own = {
                "type": mark.removesuffix("+points"),
                "tooltip": True,
                "point": mark.endswith("+points"),
            }
            self._add(title, found, spec={"encoding": encoding, "layer": [*layers, {"mark": own}]})

    def as_json(self) -> Json:
        options = [label(key) for key in self.keys.rows()]
        return {
            "title": self.title,
            "picker": self.picker,
            "options": options,
            "note": self.note,
            "panels": self.panels,
        }


def by_segment(title: str, run: Stored, table: str, size: pl.Expr, most: int) -> Group:
    return Group.of(title, "Segment", run[table], run.segments(table), size, most)


def stacked(rows: pl.LazyFrame, **columns: str) -> pl.LazyFrame:
    """One row for each of these columns, named in `basis`, with its value in `amount`."""
    return pl.concat(
        rows.with_columns(basis=pl.lit(name), amount=pl.col(column))
        for name, column in columns.items()
    )
