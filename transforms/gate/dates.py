"""Dates and periods as people write them."""

import re
from datetime import date

import polars as pl

from lossworks.data_contracts.table import Kind
from lossworks.transforms.calendar import first_day, last_day
from lossworks.transforms.gate.source import DateOrder

_NAMES = [
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
]
_MONTHS = {name[:size]: n for n, name in enumerate(_NAMES, 1) for size in (3, 4, 9)}
_EXCEL_EPOCH = date(1899, 12, 30)
_GAP = r"[-/., ]*"
_YEAR = r"(?<y>[0-9]{4}|[0-9]{2})"
_DAY = r"(?<d>[0-9]{1,2})(?:st|nd|rd|th)?"
_NAME = r"(?<m>[a-z]{3,9})"
_LABEL = r"(?:(?:ay|fy|py|cy|uy|uwy?|ry|x|(?:accident |policy )?year)[ _]?)?"
_FIXED_ORDER = (
    r"(?<y>[0-9]{4})[-/.](?<m>[0-9]{1,2})[-/.](?<d>[0-9]{1,2})",
    r"(?<y>[0-9]{4})(?<m>[0-9]{2})(?<d>[0-9]{2})",
    rf"{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}",
    rf"{_NAME}{_GAP}{_DAY}[-/., ]+{_YEAR}",
    rf"(?<y>[0-9]{{4}}){_GAP}{_NAME}{_GAP}{_DAY}",
)
_PARTS = {"d": "(?<d>[0-9]{1,2})", "m": "(?<m>[0-9]{1,2})", "y": _YEAR}
# The number may count months, quarters or half years.
NUMBERED_PERIOD = r"(?<y>[0-9]{4})(?:[-/]0?|\.?0)(?<n>[1-4])"
_SPLIT_YEAR = r"^(?:[a-z]{2} ?)?([0-9]{4}) ?[-/\u2013] ?(?:[0-9]{2})?([0-9]{2})$"
_MONTH_LABELS = (
    r"(?<y>[0-9]{4})[-/m](?<m>[0-9]{1,2})",
    r"(?<y>[0-9]{4})\.?(?<m>[0-9]{2})",
    r"(?<m>[0-9]{1,2})[-/.](?<y>[0-9]{4})",
    rf"{_NAME}[-/.,' ]*{_YEAR}",
)
TWO_DIGIT_YEAR = r"^(?:[0-9]{1,2}[-/. ]+\w{1,9}|[a-z]{3,9}(?:[-/. ]+[0-9]{1,2})?)[-/.,' ]+[0-9]{2}$"
SERIAL = r"^[1-7][0-9]{4}(?:[.,][0-9]+)?$"


def tidy(text: pl.Expr) -> pl.Expr:
    """Lower case, with no weekday and no time of day."""
    return (
        text.str.to_lowercase()
        .str.replace_all(r"\s+", " ")
        .str.strip_chars(" '*\u2020")
        .str.replace(r"^([12])[, ]([0-9]{3})(?:\.0+)?$", "${1}${2}")
        .str.replace(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "")
        .str.replace(
            r"(?:t|,? |:)[0-9]{1,2}:[0-9]{2}[0-9:.]* ?(?:[ap]m)? ?(?:z|utc|[-+][0-9:]+)?$", ""
        )
        .str.replace(r"^([0-9]{4,8})[.,]0+$", "$1")
    )


def parse_dates(
    texts: pl.Series,
    kind: Kind,
    order: DateOrder,
    pivot: int = 50,
    fiscal_start: int = 1,
    numbered_months: int = 1,
) -> pl.Series:
    """Tidied texts as dates, NULL where one is not a date in this order.

    An origin or a valuation may also be a period, which gives its first or its last day.
    2023-02 is the second period of `numbered_months`.
    """
    text = pl.col("text")

    def parts(pattern: str) -> dict[str, pl.Expr]:
        groups = text.str.extract_groups(f"^{pattern}$").struct
        found = {
            n: groups.field(n).cast(pl.Int32, strict=False) for n in "ymdn" if f"<{n}>" in pattern
        }
        if _NAME in pattern:
            found["m"] = groups.field("m").replace_strict(
                _MONTHS, default=None, return_dtype=pl.Int32
            )
        century = pl.when(found["y"] < pivot).then(2000).otherwise(1900)
        short = groups.field("y").str.len_bytes() == 2
        return found | {"y": pl.when(short).then(found["y"] + century).otherwise(found["y"])}

    options = []
    for pattern in (*_FIXED_ORDER, "[-/.] ?".join(_PARTS[part] for part in order)):
        p = parts(pattern)
        iso = pl.format("{}-{}-{}", p["y"], p["m"], p["d"])
        options.append(iso.str.to_date("%Y-%m-%d", strict=False))
    days = (
        pl.when(text.str.contains(SERIAL)).then(text.str.slice(0, 5)).cast(pl.Int32, strict=False)
    )
    options.append(pl.lit(_EXCEL_EPOCH) + pl.duration(days=days))

    if kind != "date":
        periods = [(parts(rf"{_LABEL}(?<y>[0-9]{{4}})")["y"] * 12 + fiscal_start - 1, 12)]
        for letter, length in (("q", 3), ("[hs]", 6)):
            for pattern in (
                rf"{_LABEL}{_YEAR}[- /]*{letter}(?<n>[1-4])",
                rf"{letter}(?<n>[1-4])[- /']*{_LABEL}{_YEAR}",
                rf"(?<n>[1-4]){letter}[- /']*{_YEAR}",
                *[NUMBERED_PERIOD] * (length == numbered_months),
            ):
                p = parts(pattern)
                start = p["y"] * 12 + fiscal_start - 1 + (p["n"] - 1) * length
                periods.append((pl.when(p["n"] * length <= 12).then(start), length))
        for p in map(parts, _MONTH_LABELS):
            periods.append((pl.when(p["m"].is_between(1, 12)).then(p["y"] * 12 + p["m"] - 1), 1))
        options += [
            first_day(start) if kind == "origin" else last_day(start + length - 1)
            for start, length in periods
        ]
    return pl.DataFrame({"text": texts}).select(pl.coalesce(options)).to_series()


def any_period(texts: pl.Series, kind: Kind = "origin") -> pl.Series:
    """Texts as they stand in a file, read in whichever order gives a date."""
    tidied = pl.select(tidy(pl.lit(texts))).to_series()
    return parse_dates(tidied, kind, "mdy").fill_null(parse_dates(tidied, kind, "dmy"))


def are_months(texts: pl.Series) -> bool:
    labels = "|".join(re.sub(r"\?<\w>", "?:", pattern) for pattern in _MONTH_LABELS)
    return bool(texts.filter(texts.str.contains("[0-9]")).str.contains(f"^(?:{labels})$").all())


def is_split_year(texts: pl.Series) -> pl.Series:
    """As 2023-24 is."""
    first, second = (texts.str.extract(_SPLIT_YEAR, n).cast(pl.Int32) for n in (1, 2))
    return ((first + 1) % 100 == second).fill_null(False)


def split_years_as_first(texts: pl.Series) -> pl.Series:
    """Alone, 2010-11 is a month. Among others of its kind, it is the year that starts in 2010."""
    is_split = is_split_year(texts)
    is_month = texts.str.contains(r"^[0-9]{4}[-/][0-9]{2}$") & ~is_split
    if is_split.sum() < 2 or is_month.sum() >= is_split.sum():
        return texts
    return texts.str.extract(_SPLIT_YEAR, 1).zip_with(is_split, texts)


def numbered_months(texts: pl.Series, header: str) -> int:
    """The months in a period such as 2023-02: years of only two or four are not of months."""
    found = texts.str.extract_groups(f"^{NUMBERED_PERIOD}$").struct.unnest().drop_nulls()
    if not found.height or found.height < texts.str.contains("[0-9]").sum():
        return 1
    numbers, years = set(found["n"]), found["y"].n_unique()
    if numbers <= {"1", "2"} and ("half" in header.lower() or (years > 1 and len(numbers) == 2)):
        return 6
    # Januaries and Aprils alone may well be months.
    is_quarters = "quarter" in header.lower() or (years > 1 and len(numbers) > 2)
    return 3 if is_quarters and numbers & {"2", "3"} else 1


def possible_orders(cells: pl.DataFrame, kind: Kind) -> dict[DateOrder, pl.Series]:
    """The orders that best fit a column's distinct (text, count), each with the dates it gives.

    Orders that fit nearly as well are kept too, so that one mistyped date decides nothing.
    """
    texts = cells["text"]
    orders: list[DateOrder] = ["mdy", "dmy"]
    if texts.str.contains(r"^[0-9]{2}-[0-9]{2}-[0-9]{2}$").any():
        orders.append("ymd")
    read = {order: parse_dates(texts, kind, order) for order in orders}
    fits = {
        order: (dates.dt.day() == 1 if kind == "origin" else dates.is_not_null()).fill_null(False)
        for order, dates in read.items()
    }
    if kind == "origin" and not any(fit.any() for fit in fits.values()):
        fits = {order: dates.is_not_null() for order, dates in read.items()}
    counts = cells["count"]

    def beats(one: DateOrder, other: DateOrder) -> bool:
        wins, losses, telling = (
            int(counts.filter(rows).sum())
            for rows in (
                fits[one] & ~fits[other],
                fits[other] & ~fits[one],
                read[one].ne_missing(read[other]),
            )
        )
        return wins > 49 * losses and wins > 0.01 * telling

    return {o: read[o] for o in orders if not any(beats(rival, o) for rival in orders)}
