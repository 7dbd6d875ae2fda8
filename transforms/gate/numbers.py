"""Numbers as people write them."""

from dataclasses import dataclass

import polars as pl

from lossworks.transforms.gate.source import DecimalMark

BLANKS = ("", "na", "n/a", "nan", "null", "none", "\\n", "unlimited")
MARKS: tuple[DecimalMark, ...] = (".", ",")
# A plain number that a European would read as grouped thousands.
LOOKS_GROUPED = r"^[-+]?[1-9]\d{0,2}\.\d{3}$"
CURRENCY = r"(?:US|CA?|AU?|NZ|R)?\$|[€£¥₹]|USD|EUR|GBP|CAD|AUD|CHF|JPY"


def is_blank(text: pl.Expr) -> pl.Expr:
    return text.str.strip_chars().str.to_lowercase().is_in(BLANKS).fill_null(True)


def parse_number(text: pl.Expr, mark: DecimalMark, percent: bool = True) -> pl.Expr:
    """The value under this decimal mark, or NULL if the text is not a number written that way."""
    bare = (
        text.str.replace(CURRENCY, "")
        .str.replace_all(r"[\u2212\u2012-\u2014]", "-")
        .str.replace_all(r"\s+", " ")
        .str.replace_all("\u2019", "'")
        .str.strip_chars(" ")
        .str.strip_prefix("'")
    )
    point, other = (r"\.", ",") if mark == "." else (",", r"\.")
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}(?:{gap}[0-9]{{3}})+" for gap in (other, " ", "'"))
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
    digits = rf"(?:(?:[0-9]+|{grouped}{lakhs})(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?"
    body = digits + (" ?%?" if percent else "")
    fits = bare.str.contains(rf"^(?:[-+]? ?{body}|{body} ?-|\( ?{body} ?\)(?: ?%)?)$")
    plain = bare.str.strip_chars("()+-% ").str.replace_all(f"[ '{other}]", "").str.replace(",", ".")
    size = plain.cast(pl.Float64, strict=False)
    size = pl.when(bare.str.contains("%", literal=True)).then(size / 100).otherwise(size)
    signed = pl.when(bare.str.contains(r"^[-(]|-$")).then(0.0 - size).otherwise(size)
    # The accountant's dash is zero.
    return pl.when(bare.is_in(["-", "--"])).then(0.0).when(fits & size.is_finite()).then(signed)


@dataclass(frozen=True)
class Evidence:
    """What a column shows about its decimal mark. Examples are (row, text)."""

    votes: dict[DecimalMark, int]
    examples: dict[DecimalMark, tuple[int, str]]
    ambiguous: tuple[int, str] | None
    currencies: list[str]
    # Whether any cell that the plain cast missed is a number or a blank after all.
    dressed: bool

    @property
    def mark(self) -> DecimalMark | None:
        """The mark that nearly all telling cells use. A few strays will go to quarantine."""
        total = sum(self.votes.values())
        return next((m for m in MARKS if self.votes[m] > 0.98 * total), None)


def weigh_marks(odd: pl.DataFrame, plain_decimals: int, example: tuple[int, str]) -> Evidence:
    """Weighs the cells (row, text) that are not plain numbers, or that could be read two ways."""
    text = pl.col("text")
    read = odd.with_columns(point=parse_number(text, "."), comma=parse_number(text, ","))
    point, comma = pl.col("point"), pl.col("comma")
    only = {
        ".": read.filter(point.is_not_null() & comma.is_null()),
        ",": read.filter(comma.is_not_null() & point.is_null()),
    }

    def first(rows: pl.DataFrame) -> tuple[int, str] | None:
        return rows.sort("row").select("row", "text").row(0) if rows.height else None

    readable = point.is_not_null() | comma.is_not_null()
    not_plain = text.cast(pl.Float64, strict=False).fill_nan(None).is_null()
    return Evidence(
        {".": only["."].height + plain_decimals, ",": only[","].height},
        {mark: first(only[mark]) or example for mark in MARKS},
        first(read.filter(point != comma)),
        read.filter(readable)["text"]
        .str.extract(CURRENCY, 0)
        .drop_nulls()
        .unique()
        .sort()
        .to_list(),
        read.filter(not_plain & (readable | is_blank(text))).height > 0,
    )
