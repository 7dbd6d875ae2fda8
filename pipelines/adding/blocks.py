"""Which of a file's blocks are its triangles, and which were worked out from them."""

import re
from dataclasses import dataclass, replace

import numpy as np

from lossworks.data_contracts.errors import Question
from lossworks.models.arrays import Array
from lossworks.pipelines.adding import repeats
from lossworks.pipelines.adding.lines import known_line
from lossworks.pipelines.adding.part import HIDDEN, Part
from lossworks.pipelines.readers.files import InputFile, stem_of
from lossworks.transforms.gate.layouts.titles import Titled
from lossworks.transforms.gate.words import (
    amount_in,
    bulk_is_included,
    is_derived,
    is_projected,
    measure_in,
    says,
    says_net,
    simplify,
    undated,
    words_of,
)

# Link ratios lie near 1 once the first ages are past, and shares lie below it.
_LIKE_FACTORS, _LARGEST_SHARE = (0.8, 1.6), 1.5


@dataclass(eq=False)
class _Block:
    part: Part
    titled: Titled
    # The others on its sheet.
    fellows: list[Titled]
    measure: str | None = None
    named_by: str = ""
    # The block whose numbers it repeats.
    original: "_Block | None" = None
    # Each origin's, where the block holds loss ratios.
    premium: Array | None = None

    @property
    def amounts(self) -> Array:
        """With zeros below the diagonal as blanks."""
        amounts = self.titled.amounts * (1 if self.premium is None else self.premium[:, None])
        to_come = np.cumsum(np.nan_to_num(np.abs(amounts))[:, ::-1], axis=1)[:, ::-1]
        return np.where(to_come > 0, amounts, np.nan)

    @property
    def is_square(self) -> bool:
        return bool((~np.isnan(self.amounts)).mean() > 0.9)

    @property
    def is_bare(self) -> bool:
        return self.titled.block.header is None and self.titled.block.side is None

    @property
    def own_words(self) -> str:
        return " ".join([self.titled.title, self.part.sheet])

    @property
    def line(self) -> str | None:
        return next(
            filter(
                None, map(known_line, [self.part.sheet, *self.part.titles, *self.part.headings])
            ),
            None,
        )


def block_parts(file: InputFile, sheets: list[list[Titled]]) -> list[Part]:
    blocks = [
        _Block(_part(file, titled, fellows), titled, [b for b in fellows if b is not titled])
        for fellows in sheets
        for titled in fellows
    ]
    for block in blocks:
        _find_measure(block, file)
        block.part.skipped = block.part.skipped or _why_derived(block)
    _read_inc_as_incurred(blocks)
    if all(block.part.skipped for block in blocks):
        _take_loss_ratios(blocks)
    _skip_copies([block for block in blocks if not block.part.skipped])
    _skip_working(blocks)
    for skip in (_skip_unnamed, _part_gross_from_net, _skip_totals):
        skip([block for block in blocks if not block.part.skipped])
    for block in blocks:
        _spell_out(block)
    return [block.part for block in blocks]


def _part(file: InputFile, titled: Titled, fellows: list[Titled]) -> Part:
    sheet, title = titled.sheet, titled.title
    place = f"{sheet.label} {titled.place}" + f" '{title}'" * bool(title)
    part = Part(
        replace(file, table="triangles"),
        place,
        {},
        titled.titles,
        titled.headings,
        sheet.name or "",
    )
    if file.book and len(file.book.names) > 1:
        part.entry["sheet"] = sheet.name
        part.skipped = HIDDEN * (sheet.name in file.book.hidden)
    alike = [b for b in fellows if simplify(b.title) == simplify(title)]
    if title and undated(title):
        part.entry["block"] = title
    else:
        alike = fellows
    if len(alike) > 1 or "block" not in part.entry:
        part.entry["block_number"] = next(n for n, b in enumerate(alike, 1) if b is titled)
    return part


def _find_measure(block: _Block, file: InputFile) -> None:
    """The nearest words win. Another block's title, further up, says nothing of this one."""
    part = block.part
    others = {text for titled in block.fellows for text in titled.titles}
    at_top = block.fellows[0].titles[1:] if block.fellows else []
    above = [text for text in part.headings if text not in others or text in at_top]
    for text in (*part.titles, part.sheet, *above[-3:], stem_of(file.path)):
        if measure := measure_in(text):
            block.measure, block.named_by = measure, text
            return
        if says(text, "count") or says(text, "premium") or says(text, "exposure"):
            return


def _read_inc_as_incurred(blocks: list[_Block]) -> None:
    """Alone, "Inc" could be incremental. Beside "Paid", with amounts that last, it is not."""
    if not any(block.measure == "paid" for block in blocks):
        return
    for block in (own for own in blocks if own.measure is None):
        oldest = block.amounts[0][~np.isnan(block.amounts[0])]
        if words_of(block.own_words) == ("inc",) and oldest.size and 2 * oldest[-1] > oldest.max():
            block.measure, block.named_by = "reported", block.own_words.strip()


def _why_derived(block: _Block) -> str:
    amounts, title = block.amounts, block.titled.title
    known = amounts[np.nan_to_num(amounts) != 0]
    if not known.size:
        return "it holds no amounts"
    is_fraction = (known % 1 != 0).mean() > 0.5
    low, high = _LIKE_FACTORS
    are_ratios = ((known > low) & (known < high)).mean() > 0.5 or np.median(
        np.abs(known)
    ) < _LARGEST_SHARE
    if is_fraction and (are_ratios or _falls_to_one(amounts)):
        return "its numbers are ratios"
    if (known == 1).all():
        return "it holds only ones"
    if _is_only_future(amounts):
        return "it holds only the cells below the diagonal"
    if says(block.own_words, "ceded") and not says_net(block.own_words):
        return "it is ceded loss. For reinsurance, a run needs net triangles beside the gross"
    if is_derived(title):
        return "its title says that it was worked out from others"
    if is_projected(title) and (block.is_square or not measure_in(title)) and block.fellows:
        return "its title says that it is a projection"
    return ""


def _is_only_future(amounts: Array) -> bool:
    """The youngest origin has the most cells, and none has its first."""
    counts = (~np.isnan(amounts)).sum(axis=1)
    return bool(np.isnan(amounts[:, 0]).all() and counts[-1] > counts[0] + 1)


def _falls_to_one(amounts: Array) -> bool:
    """As the factors of a slow line do, however large the first."""
    oldest = amounts[0][~np.isnan(amounts[0])]
    return bool(
        len(oldest)
        and _LIKE_FACTORS[0] < oldest[-1] < _LIKE_FACTORS[1]
        and oldest[0] > oldest[-1]
        and np.nanmin(amounts) > _LIKE_FACTORS[0]
    )


def _take_loss_ratios(blocks: list[_Block]) -> None:
    """Reinsurers publish these beside their premium, and no amounts."""
    for block in blocks:
        titled = block.titled
        title = next((t for t in titled.titles if re.search(r"(?i)loss ratio", t)), "")
        measure = measure_in(re.split(r"(?i)ratio", title)[0])
        column = next(
            (c for c, text in titled.sides.items() if amount_in(text) == "earned_premium"), None
        )
        if (
            block.part.skipped != HIDDEN
            and measure
            and column is not None
            and np.nanmedian(titled.amounts) < _LARGEST_SHARE
        ):
            block.measure, block.named_by, block.part.skipped = measure, title, ""
            block.premium = titled.cells.amounts[titled.block.rows, column]
            block.part.entry["as_ratios"] = True
            block.part.evidence.append(
                f"Its loss ratios are multiplied by '{titled.sides[column]}'."
            )


def _is_copy(block: _Block, of: _Block) -> bool:
    """Two measures, or two lines, may rightly have the same numbers."""
    is_named = block.named_by in (*block.part.titles, block.part.sheet)
    pairs = ((block.measure, of.measure), (block.line, of.line))
    if is_named and any(ours and theirs and ours != theirs for ours, theirs in pairs):
        return False
    return any(
        repeats.agree(form, b.amounts)
        for a, b in ((block, of), (of, block))
        for form in repeats.forms(a.amounts)
    )


def _skip_copies(blocks: list[_Block]) -> None:
    def rank(block: _Block) -> tuple[bool, bool, int]:
        place = block.titled.block
        is_bare = place.header is None or place.side is None
        return block.is_square, is_bare, -len(place.rows)

    kept: list[_Block] = []
    for block in sorted(blocks, key=rank):
        original = next((other for other in kept if _is_copy(block, other)), None)
        if original is None:
            kept.append(block)
            continue
        block.original = original
        block.part.skipped = f"it has the numbers of {original.part.place} again"
        if original.measure is None:
            original.measure, original.named_by = block.measure, block.named_by
        is_sum = repeats.agree(original.amounts, np.diff(block.amounts, axis=1, prepend=0))
        if is_sum and not repeats.agree(original.amounts, block.amounts):
            original.part.entry["incremental"] = True


def _skip_working(blocks: list[_Block]) -> None:
    """What follows from another sheet's triangle, or from ratios with no title, is working."""
    for block in (block for block in blocks if not block.part.skipped):
        on_sheet = [b for b in blocks if b.part.sheet == block.part.sheet]
        borrowed = [b for b in on_sheet if b.original and b.original.part.sheet != b.part.sheet]
        measures = {
            b.measure for b in blocks if b.part.sheet != block.part.sheet and not b.part.skipped
        }
        if borrowed and block.measure in {None, "bulk_reserve", *measures}:
            block.part.skipped = "its sheet works from another's triangles"
        elif block.named_by not in block.part.titles:
            before = on_sheet[: on_sheet.index(block)]
            if any(not b.part.skipped for b in before) and any(
                b.part.skipped and not b.original for b in before
            ):
                block.part.skipped = "it follows other working, and does not say what it holds"


def _skip_unnamed(blocks: list[_Block]) -> None:
    """Beside a triangle that says what it holds, one that does not is taken for working."""
    for block in blocks:
        on_sheet = [other for other in blocks if other.part.sheet == block.part.sheet]
        is_own = block.named_by in block.part.titles
        named = [b for b in on_sheet if b.named_by in b.part.titles and b.measure]
        if not is_own and any(block.measure in (None, other.measure) for other in named):
            block.part.skipped = "it does not say what it holds"
        elif not is_own and block.is_bare and not all(other.is_bare for other in on_sheet):
            block.part.skipped = "it has no origins and no title, beside a triangle that has"
        elif block.is_square and not is_own and not all(other.is_square for other in blocks):
            block.part.skipped = "it is no triangle, and does not say what it holds"


def _part_gross_from_net(blocks: list[_Block]) -> None:
    """Net is the loss itself, unless the gross is there too."""
    gross = {(b.measure, b.line) for b in blocks if not says_net(b.own_words)}
    for block in blocks:
        if says_net(block.own_words) and (block.measure, block.line) in gross:
            if block.measure in ("paid", "reported"):
                block.measure = f"net_{block.measure}"
            else:
                block.part.skipped = "it is net, and the gross is there too"


def _skip_totals(blocks: list[_Block]) -> None:
    """The largest first, so that a total goes before its subtotals do."""
    for block in sorted(blocks, key=lambda block: -np.nansum(block.amounts)):
        kinds = (block.measure, f"alae_{block.measure}")
        kept = [b for b in blocks if b is not block and b.measure in kinds and not b.part.skipped]
        others = {b.part: b.amounts for b in kept if b.measure == block.measure}
        sheets = [part.sheet for part in others]
        is_called_so = repeats.is_called_total(block.part.sheet, block.amounts, [*others.values()])
        if is_called_so or repeats.is_sum(block.amounts, [b.amounts for b in kept]):
            block.part.skipped = "it is a total of others"
        elif len(others) > 1 and repeats.may_be_total(block.part.sheet, sheets):
            _ask_to_skip(block.part, "may be a total of other sheets")
        elif whole := repeats.holder_of(block.own_words, block.amounts, others):
            _ask_to_skip(block.part, f"may be a part of {whole.place}")


def _ask_to_skip(part: Part, why: str) -> None:
    problem = f"{part.place} {why}, which would count twice."
    part.questions.append(Question(problem, "", ({"skip": True}, {"skip": False})))


def _spell_out(block: _Block) -> None:
    part = block.part
    if block.measure:
        part.entry["measure"] = block.measure
        part.evidence.append(f"It holds {block.measure}, from '{block.named_by}'.")
    said = (bulk_is_included(text) for text in (block.named_by, *part.titles))
    is_annual_report = any(
        "expected development" in text.lower() for text in block.titled.sides.values()
    )
    if block.measure == "reported" and (any(said) or is_annual_report):
        part.entry["includes_bulk"] = True
        part.evidence.append("Its words say that it includes bulk or IBNR reserves.")
    kind = next(
        (t for t in (*part.titles, part.sheet) if says(t, "incremental") != says(t, "cumulative")),
        "",
    )
    if part.entry.get("incremental"):
        part.evidence.append("The amounts are increments: the file adds them up elsewhere.")
    elif says(kind, "incremental") and kind in part.titles:
        part.entry["incremental"] = True
        part.evidence.append(f"The amounts are increments, from '{kind}'.")
