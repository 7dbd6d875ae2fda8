"""What a step has to say about its work."""

from typing import Literal, NamedTuple, Self

NoteKind = Literal["skipped", "guess", "warning"]


class _Pair(NamedTuple):
    kind: NoteKind
    message: str


class Note(_Pair):
    """It unpacks as (kind, message), which callers rely on. The rest is for its finding."""

    segment: str | None
    amount: float | None

    def __new__(
        cls, kind: NoteKind, message: str, segment: str | None = None, amount: float | None = None
    ) -> Self:
        note = super().__new__(cls, kind, message)
        note.segment = segment
        note.amount = amount
        return note
