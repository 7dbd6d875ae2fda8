"""Labels along the edges of a triangle: ages, lags and periods."""

import re
from collections.abc import Sequence
from itertools import pairwise

_AGE = re.compile(
    r"(?:(?:age|dev(?:elopment)?\.?(?:[ _]?(?:year|yr|period|lag))?|d[yp]?|lag|months?|year|yr|ay"
    r"|origin|m|x|v)[ _]?)?(\d{1,3})(?:[.,]0+)?[ _]?(?:m|mo|mos|mths?|months?|years?|yrs?)?\.?\+?",
    re.IGNORECASE,
)
_DATE = re.compile(
    r"(?:[a-z]{1,9}\.?[- ]?)?\d{4,8}(?:[-/ ]?[qh]\d)?|\d+[-/.]\d+(?:[-/.]\d+)?(?:[ t].*)?"
    r"|(?:\d{1,2}[- ])?[a-z]{3,9}\.?[- ](?:\d{1,2},? )?\d{2,4}|q\d[- ]\d{4}|[12],\d{3}|\dq\d{2,4}",
    re.IGNORECASE,
)
_COUNTED = "one two three four five six seven eight nine ten eleven twelve".split()  # noqa: SIM905
# Valuations of one triangle are seldom further apart than this.
_MOST_YEARS_APART = 5


def number_in(label: str) -> int | None:
    """The number of an age, a lag or a numbered origin."""
    text = " ".join(label.lower().split())
    if found := _AGE.fullmatch(text):
        return int(found[1])
    # As annual reports put it.
    if re.fullmatch(r"\W*(?:at )?(?:the )?end of (?:the )?(?:\w+ )?year\W*", text):
        return 0
    if found := re.fullmatch(r"\W*(\w+) years? later\W*", text):
        count = found[1]
        return (
            int(count)
            if count.isdecimal()
            else dict(zip(_COUNTED, range(1, 13), strict=True)).get(count)
        )
    return None


def axis_headers(headers: Sequence[str]) -> tuple[str, dict[int, str]]:
    """Whether the row lists ages or valuation dates, and their positions and values."""
    ages = {i: str(age) for i, text in enumerate(headers) if (age := number_in(text)) is not None}
    days = {
        i: text for i, text in enumerate(headers) if i not in ages and _DATE.fullmatch(text.strip())
    }
    return ("age", ages) if len(ages) >= len(days) else ("valuation_date", days)


def could_head_triangle(headers: Sequence[str]) -> bool:
    """As against a row of data, which may hold several dates or small numbers too."""
    axis, found = axis_headers(headers)
    others = [text for i, text in enumerate(headers) if i not in found]
    if len(found) < 2 or any(re.search(r"^\W*\d", text) for text in others[:1]):
        return False
    if axis == "age":
        steps = {later - age for age, later in pairwise(map(int, found.values()))}
        return len(steps) <= 2 and min(steps) > 0
    years = [int(year) for text in found.values() for year in re.findall(r"\d{4}", text)[:1]]
    is_even = all(abs(later - year) <= _MOST_YEARS_APART for year, later in pairwise(years))
    has_amount = any(re.fullmatch(r"[-\d.,]+", text.strip()) for text in others)
    return is_even and not has_amount and len(set(found.values())) == len(found)
