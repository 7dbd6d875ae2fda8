"""The list of reserving methods, and what each needs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from lossworks.transforms.reserving import standard
from lossworks.transforms.reserving.berquist_sherman import berquist_sherman
from lossworks.transforms.reserving.review import LOSSES, Estimate, Review


@dataclass(frozen=True)
class Method:
    estimate: Callable[[Review, str], Estimate]
    measures: tuple[str, ...] = LOSSES
    columns: tuple[str, ...] = ()
    settings: tuple[str, ...] = ()

    def lacks(self, review: Review) -> list[str]:
        present = set(review.book.triangles)
        if {"reported_count", "closed_count"} <= present:
            present.add("open_count")
        lacking = [name for name in self.columns if name not in present]
        if not present & set(self.measures):
            lacking.append(" or ".join(self.measures))
        for name in self.settings:
            if all(value is None for value, _ in review.assumptions.choices(name)):
                lacking.append(f"the setting {name}")
        return list(dict.fromkeys(lacking))


_PREMIUM, _PRIOR = ("earned_premium",), ("expected_loss_ratio",)
_COUNTS = ("reported_count", "closed_count")

METHODS = {
    "chain_ladder": Method(standard.chain_ladder),
    "expected_loss": Method(standard.expected_loss, LOSSES, _PREMIUM, _PRIOR),
    "bornhuetter_ferguson": Method(standard.bornhuetter_ferguson, LOSSES, _PREMIUM, _PRIOR),
    "benktander": Method(standard.benktander, LOSSES, _PREMIUM, _PRIOR),
    "cape_cod": Method(standard.cape_cod, LOSSES, _PREMIUM),
    "berquist_sherman_case": Method(
        partial(berquist_sherman, case=True, settlement=False),
        ("reported",),
        (*LOSSES, "open_count"),
        ("severity_trend",),
    ),
    "berquist_sherman_settlement": Method(
        partial(berquist_sherman, case=False, settlement=True), ("paid",), _COUNTS
    ),
    "berquist_sherman": Method(
        partial(berquist_sherman, case=True, settlement=True),
        LOSSES,
        (*LOSSES, *_COUNTS),
        ("severity_trend",),
    ),
}
