"""The list of reserving methods, and what each needs."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from lossworks.models.arrays import Array
from lossworks.transforms.notes import Note
from lossworks.transforms.reserving.blend.weights import blend
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.large_losses import catastrophes
from lossworks.transforms.reserving.methods import further, standard
from lossworks.transforms.reserving.methods.berquist_sherman import berquist_sherman
from lossworks.transforms.reserving.review import Estimate, Review, once
from lossworks.transforms.reserving.shifts import shift_flags

_Needs = Mapping[str, Callable[[Review], bool]]


@dataclass(frozen=True)
class Method:
    estimate: Callable[[Review, str], Estimate]
    columns: tuple[str, ...] = ()
    settings: _Needs = field(default_factory=dict)
    measures: tuple[str, ...] = LOSSES
    # Changes in claims handling that it allows for, or that do not touch it.
    withstands: tuple[str, ...] = ()
    takes_exposure: bool = False

    def lacks(self, review: Review) -> list[str]:
        present = review.book.columns
        if self.takes_exposure and "exposure" in present:
            present = present | {"earned_premium"}
        lacking = [name for name in self.columns if name not in present]
        if not present & set(self.measures):
            lacking.append(" or ".join(self.measures))
        lacking += [
            f"the setting {name}" for name, is_set in self.settings.items() if not is_set(review)
        ]
        return list(dict.fromkeys(lacking))


_PREMIUM = ("earned_premium",)
_PRIOR: _Needs = {"expected_loss_ratio": lambda review: review.has_prior}
_TREND: _Needs = {
    "severity_trend": lambda review: review.assumptions.is_set(lambda s: s.severity_trend)
}
_COUNTS = ("reported_count", "closed_count")
_CASE, _SPEED = ("case_adequacy_shift",), ("settlement_shift",)
# What each Berquist-Sherman method restates: case reserves, and settlement.
RESTATEMENTS = {
    "berquist_sherman_case": (True, False),
    "berquist_sherman_settlement": (False, True),
    "berquist_sherman": (True, True),
}


def _restating(name: str) -> Callable[[Review, str], Estimate]:
    return partial(berquist_sherman, case=RESTATEMENTS[name][0], settlement=RESTATEMENTS[name][1])


METHODS = {
    "chain_ladder": Method(standard.chain_ladder),
    "expected_loss": Method(standard.expected_loss, _PREMIUM, _PRIOR, withstands=_CASE + _SPEED),
    "bornhuetter_ferguson": Method(standard.bornhuetter_ferguson, _PREMIUM, _PRIOR),
    "benktander": Method(standard.benktander, _PREMIUM, _PRIOR),
    "cape_cod": Method(standard.cape_cod, _PREMIUM, takes_exposure=True),
    "berquist_sherman_case": Method(
        _restating("berquist_sherman_case"), (*LOSSES, "open_count"), _TREND, ("reported",), _CASE
    ),
    "berquist_sherman_settlement": Method(
        _restating("berquist_sherman_settlement"), _COUNTS, {}, ("paid",), _SPEED
    ),
    "berquist_sherman": Method(
        _restating("berquist_sherman"), LOSSES + _COUNTS, _TREND, LOSSES, _CASE + _SPEED
    ),
    "frequency_severity": Method(further.frequency_severity, ("reported_count",)),
    "closure": Method(further.closure, _COUNTS, _TREND, ("paid",)),
    "case_outstanding": Method(further.case_outstanding, LOSSES, {}, ("reported",)),
    "munich_chain_ladder": Method(further.munich_chain_ladder, LOSSES),
    "clark_ldf": Method(partial(further.growth_curve, cape_cod=False)),
    "clark_cape_cod": Method(partial(further.growth_curve, cape_cod=True), _PREMIUM),
    # It sets these two flags itself, where it could not restate the history.
    "blend": Method(blend, withstands=_CASE + _SPEED),
}


@once
def estimate(review: Review, measure: str, name: str) -> Estimate:
    """Of all the measure's losses. Catastrophes are left out of the method, and then added."""
    method, ordinary = METHODS[name], review.ordinary
    ignored = method.withstands + (_CASE if measure == "paid" else ())
    shifts = {flag: mask for flag, mask in shift_flags(ordinary).items() if flag not in ignored}
    found = method.estimate(ordinary, measure).flagged(**shifts)
    to_date = found.ultimate * review.share_run if found.to_date is None else found.to_date
    added = added_catastrophes(review)
    return replace(found, ultimate=found.ultimate + added, to_date=to_date + added)


@once
def selectable(review: Review, measure: str, name: str) -> Estimate:
    """Of an origin under way, what is known and what is expected on the part that has run."""
    found = estimate(review, measure, name)
    is_whole = review.settings.partial_origin != "to_date" or (review.share_run == 1).all()
    if is_whole or found.to_date is None:
        return found
    known = np.fmax(*(review.book.latest_value(own) for own in LOSSES))
    # Leaving out the accidents to come never takes an estimate below what is known.
    return replace(found, ultimate=np.fmax(found.to_date, np.minimum(known, found.ultimate)))


def added_catastrophes(review: Review) -> Array:
    events = catastrophes(review) if review.ordinary is not review else None
    return np.zeros((1, 1)) if events is None else events.ultimate


@once
def runnable(review: Review) -> list[tuple[str, str]]:
    """Each (measure, method) that is asked for, or weighted in the selection, and can run."""
    chosen = review.settings
    weighted = [
        name for entry in chosen.selection for own in entry.weights.values() for name in own
    ]
    if review.judgments.has("weight"):
        weighted += review.judgments.of("weight")["method"].unique().sort().to_list()
    wanted = dict.fromkeys([*(METHODS if chosen.methods is None else chosen.methods), *weighted])
    names = [name for name in wanted if name in METHODS and not METHODS[name].lacks(review)]
    measures = [measure for measure in LOSSES if measure in review.book.triangles]
    return [(m, name) for m in measures for name in names if m in METHODS[name].measures]


def skipped_methods(reviews: list[Review]) -> list[Note]:
    listed = reviews[0].settings.methods
    skipped: dict[str, list[str]] = defaultdict(list)
    for name in (name for name in METHODS if listed is None or name in listed):
        if lacking := min((METHODS[name].lacks(review) for review in reviews), key=len):
            skipped[", ".join(lacking)].append(name)
    return [Note("skipped", f"{', '.join(names)}: needs {why}.") for why, names in skipped.items()]
