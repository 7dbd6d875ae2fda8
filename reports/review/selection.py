"""A segment's first sheet: the methods, the judgments, and the selection that follows from them."""

from xlsxwriter.utility import xl_rowcol_to_cell

from lossworks.reports.review.formulas import (
    Term,
    added,
    is_number,
    known_or,
    largest,
    ones,
    ratio,
    smallest,
    sum_of_products,
    term,
    total,
    typed_or,
    when,
    whole_total,
)
from lossworks.reports.review.grid import FIRST, LABELS, MARKED, PERCENT, STRUCK, TOTAL, Grid
from lossworks.reports.review.methods import Live
from lossworks.reports.review.segment import Row, Segment
from lossworks.reports.sheets import HEADING, Style
from lossworks.reports.stored import in_words, leading_methods

# The row under the title that says whether anything has been edited.
STATUS_ROW = 2
_WEIGHT = "0%"
WARNING: Style = {"bold": True, "font_color": "#C00000"}
_POSITION = {"earned_premium": "Earned premium", "paid": "Paid", "reported": "Reported"}
_RESULTS = ("Selected ultimate", "Loss ratio", "IBNR", "Unpaid", "Rests on")
_PRIOR, _ULTIMATE = FIRST + 1, FIRST + 6
_STALE = "Stale: run again"
Method = tuple[str, str]


class SelectionSheet:
    """The marked priors come first, since the measures' sheets need them and this needs those."""

    def __init__(self, grid: Grid, segment: Segment) -> None:
        self.grid, self.segment, self.money = grid, segment, segment.money
        self.origins, estimates = segment.origins, segment["reserve_estimates"]
        self.run = {
            (measure, method, origin): amount
            for measure, method, origin, amount in estimates.select(
                "measure", "method", "origin", "ultimate_to_date"
            ).rows()
        }
        self.leading = leading_methods(estimates)
        self.position = [name for name in _POSITION if segment["selected_reserves"][name].count()]
        self.cells: dict[Method, list[Term]] = {}
        # By origin: the weighted sum, the weight on known estimates, and that on mere values.
        self.weighing: list[list[tuple[Term, Term, Term]]] = [[] for _ in self.origins]
        self.values: set[Method] = set()
        self._name_segment()
        headings = [
            *(_POSITION[name] for name in self.position),
            *map(_title, self.leading),
            *_RESULTS,
        ]
        hint = "An origin under way is shown for the part that has run."
        self.summary = grid.block(
            "Selected reserves", ["Origin", *headings], len(self.origins) + 2, hint
        )
        self._priors_and_ultimates()

    def _name_segment(self) -> None:
        grid = self.grid
        grid.mark_row(0, segment_key=self.segment.key)
        grid.mark_row(grid.row, who=True)
        grid.put(grid.row, LABELS, "Selected by")
        grid.reason(grid.row, FIRST, None, width=2)
        grid.row += 2

    def _labelled(self, rows: range, *more: str) -> None:
        for row, text in zip(rows, [*(own["label"] for own in self.origins), *more], strict=True):
            self.grid.put(row, LABELS, text, **(TOTAL if text == "Total" else {}))

    def _priors_and_ultimates(self) -> None:
        grid = self.grid
        headings = [
            "Origin",
            "Default prior",
            "Your prior",
            "Reason",
            "",
            "",
            "",
            "Your ultimate",
            "Reason",
        ]
        hint = "A prior is an expected loss ratio. An ultimate beats any weights."
        rows = grid.block(
            "Your priors and ultimates", [*headings, "", "", ""], len(self.origins), hint
        )
        self._labelled(rows)
        kinds = {_PRIOR: "prior", _ULTIMATE: "ultimate"}
        marks = {column: {"judgment": kind} for column, kind in kinds.items()}
        grid.mark_columns(
            rows, marks | {column + 1: {"reason": kind} for column, kind in kinds.items()}
        )
        inputs = self.segment["method_inputs"].filter(measure=self.segment.measures[-1])
        for row, origin, default in zip(
            rows, self.origins, inputs["default_loss_ratio"], strict=True
        ):
            grid.mark_row(row, origin=origin["origin"])
            grid.put(row, FIRST, default, PERCENT)
            for column, form in ((_PRIOR, PERCENT), (_ULTIMATE, self.money)):
                (found,), reason = self.segment.judged(
                    marks[column] | {"origin": str(origin["origin"])}
                )
                grid.put(row, column, found and found["value"], form, **MARKED)
                grid.reason(row, column + 1, reason)
        grid.allow(rows, range(_PRIOR, _PRIOR + 1), "greater than", 0)
        self.priors, self.ultimates = ([grid.cell(row, c) for row in rows] for c in kinds)
        filled = [grid.cell(row, _PRIOR) for row in rows if grid.values[row, _PRIOR] is not None]
        self.marked_priors = grid.down(rows, _PRIOR), filled

    def add_methods(self, measure: str, live: dict[str, list[Live]]) -> None:
        """Those with formulas, then those that are values, and under them their weights."""
        grid = self.grid
        ran = dict.fromkeys(method for own, method, _ in self.run if own == measure)
        values = [method for method in ran if method not in live]
        self.values |= {(measure, method) for method in values}
        methods = [*live, *values]
        headings = ["Origin", *map(in_words, methods)]
        hint = f"From {in_words(values[0])} on, these are values as at the run." if values else ""
        block = grid.block(
            f"Ultimate by method, on {measure}", headings, len(self.origins) + 2, hint
        )
        rows = block[:-2]
        self._labelled(block, "Total", "Loss ratio")
        for column, method in enumerate(methods, FIRST):
            self.cells[measure, method] = [
                self._estimate(rows[number], column, (measure, method), live.get(method), number)
                for number in range(len(rows))
            ]
            self._total(block, column)
        if values:
            self._strike_when_edited(block, range(FIRST + len(live), FIRST + len(methods)))
        self._weights(measure, methods, len(live), rows)

    def _estimate(
        self, row: int, column: int, method: Method, live: list[Live] | None, number: int
    ) -> Term:
        origin = self.origins[number]
        key = (*method, origin["origin"])
        if live is None:
            return self.grid.put(row, column, self.run[key], self.money)
        formula = live[number].ultimate
        if origin["earned_share"] < 1:
            known = max(
                (origin[m] for m in ("paid", "reported") if origin[m] is not None), default=None
            )
            formula = largest(live[number].to_date, smallest(known, formula))
        return self.grid.checked(row, column, formula, self.run.get(key, formula.value), self.money)

    def _total(self, block: range, column: int) -> None:
        """The last two rows of a block."""
        grid, premium = self.grid, self.segment["selected_reserves"]["earned_premium"]
        amount = grid.put(
            block[-2], column, whole_total(grid.down(block[:-2], column)), self.money, **TOTAL
        )
        if not premium.has_nulls():
            grid.put(block[-1], column, ratio(amount, term(float(premium.sum()))), PERCENT)

    def _strike_when_edited(self, rows: range, columns: range) -> None:
        status = xl_rowcol_to_cell(STATUS_ROW, LABELS, True, True)
        self.grid.restyle(rows, columns, f'{status}<>""', **STRUCK)

    def _weights(self, measure: str, methods: list[str], live: int, estimates: range) -> None:
        grid, columns = self.grid, range(FIRST, FIRST + len(methods))
        hint = "An origin's weights, on paid and reported together, replace its default selection."
        headings = ["Origin", *map(in_words, methods), "Reason", "", "", ""]
        rows = grid.block(f"Your weights, on {measure}", headings, len(self.origins), hint)
        self._labelled(rows)
        marks = [{"judgment": "weight", "measure": measure, "method": method} for method in methods]
        grid.mark_columns(
            rows, dict(zip(columns, marks, strict=True)) | {columns.stop: {"reason": "weight"}}
        )
        grid.allow(rows, columns, "greater than or equal to", 0)
        for number, (row, origin) in enumerate(zip(rows, self.origins, strict=True)):
            grid.mark_row(row, origin=origin["origin"])
            found, reason = self.segment.judged(
                *(m | {"origin": str(origin["origin"])} for m in marks)
            )
            for column, own in zip(columns, found, strict=True):
                grid.put(row, column, own and own["value"], _WEIGHT, **MARKED)
            grid.reason(row, columns.stop, reason)
            weights = grid.cells(range(row, row + 1), columns)
            amounts = grid.cells(estimates[number : number + 1], columns)
            on_values = (
                total(grid.cells(range(row, row + 1), columns[live:]))
                if columns[live:]
                else term(0)
            )
            self.weighing[number].append(
                (
                    sum_of_products(weights, amounts),
                    sum_of_products(weights, ones(is_number(amounts))),
                    on_values,
                )
            )

    def finish(self, edited: str, needs_run: str | None, has_stand_ins: bool) -> Term:
        """`edited` is Excel's test of whether a factor, an exclusion or a prior has changed."""
        grid = self.grid
        self._labelled(self.summary, "Total", "Loss ratio")
        first = FIRST + len(self.position) + len(self.leading)
        for column, name in enumerate(self.position, FIRST):
            for row, origin in zip(self.summary, self.origins, strict=False):
                grid.put(row, column, origin[name], self.money)
        for column, method in enumerate(self.leading, FIRST + len(self.position)):
            for row, cell in zip(self.summary, self.cells[method], strict=False):
                grid.put(row, column, cell, self.money)
            if method in self.values:
                self._strike_when_edited(self.summary, range(column, column + 1))
        is_live = not (needs_run or has_stand_ins or grid.has_stand_ins)
        for number, row in enumerate(self.summary[:-2]):
            self._select(row, first, number, is_live)
        for column in (*range(FIRST, first + 1), first + 2, first + 3):
            self._total(self.summary, column)
        # Premium, IBNR and unpaid have no loss ratio.
        for column in (*[FIRST] * ("earned_premium" in self.position), first + 2, first + 3):
            grid.put(self.summary[-1], column, None)
        note = xl_rowcol_to_cell(self.summary[0], first + 4, False, True)
        grid.restyle(
            self.summary[:-2], range(first, first + 5), f'LEFT({note},5)="Stale"', **WARNING
        )
        grid.put(self.summary[0] - 1, first + 4, _RESULTS[-1], align="left", indent=1, **HEADING)
        grid.put(self.summary[0] - 1, first + 5, "", **HEADING)
        stale = "The blend and the other values are stale"
        if not is_live:
            stale = f"Every estimate is stale ({needs_run or 'a setting'} is worked out by a run)"
        message = f"Edited. {stale} until you save this workbook in the project and run again."
        return grid.put(STATUS_ROW, LABELS, Term(f'IF({edited},"{message}","")', ""), **WARNING)

    def _select(self, row: int, column: int, number: int, is_live: bool) -> None:
        grid, origin, typed = self.grid, self.origins[number], self.ultimates[number]
        amount, weight, on_values = (
            added(*parts) for parts in zip(*self.weighing[number], strict=True)
        )
        defaults = self.segment["default_selection"].filter(origin=origin["origin"]).to_dicts()
        formula = typed_or(
            typed, when(weight.above(0), amount / weight, self._default(defaults, number))
        )
        ultimate = grid.checked(row, column, formula, origin["ultimate"], self.money, bold=True)
        position = {name: grid.cell(row, FIRST + n) for n, name in enumerate(self.position)}
        grid.put(
            row, column + 1, ratio(ultimate, position.get("earned_premium", term(None))), PERCENT
        )
        for step, name in ((2, "reported"), (3, "paid")):
            grid.put(row, column + step, ultimate - position.get(name), self.money)

        rests_on = self._rests_on(typed, weight, on_values, defaults, is_live)
        grid.put(row, column + 4, rests_on, indent=1)

    def _rests_on(
        self, typed: Term, weight: Term, on_values: Term, defaults: list[Row], is_live: bool
    ) -> Term:
        """Words for where an origin's selection comes from, and whether it is stale."""
        methods = [(own["measure"], own["method"]) for own in defaults if own["measure"]]
        default = "Settings: override" if defaults else "No estimate"
        if methods:
            default = _title(methods[0]) if len(methods) == 1 else "Settings: weights"
        edited = f'{self.grid.cell(STATUS_ROW, LABELS).text}<>""'
        by_default = f'"{default}"'
        if methods and (self.values & set(methods) or not is_live):
            by_default = f'IF({edited},"{_STALE}",{by_default})'
        is_stale = f"AND({edited},{on_values.text}>0)" if is_live else edited
        by_weights = f'IF({weight.text}>0,IF({is_stale},"{_STALE}","Your weights"),{by_default})'
        now = "Your weights" if weight.value > 0 else default
        now = "Your ultimate" if is_number(typed).value else now
        return Term(f'IF(ISNUMBER({typed.text}),"Your ultimate",{by_weights})', now)

    def _default(self, defaults: list[Row], number: int) -> Term:
        if not defaults or defaults[0]["method"] == "override":
            return term(defaults[0]["ultimate"] if defaults else None)
        weighed = [
            (self.cells[own["measure"], own["method"]][number], own["weight"]) for own in defaults
        ]
        found = weighed[0][0]
        if len(weighed) > 1:
            amount = added(*(known_or(cell, 0) * weight for cell, weight in weighed))
            found = amount / added(*(ones(is_number(cell)) * weight for cell, weight in weighed))
        return found if defaults[0]["at_least"] is None else largest(found, defaults[0]["at_least"])


def _title(method: Method) -> str:
    measure, name = method
    return f"{in_words(name)}, {measure}"
