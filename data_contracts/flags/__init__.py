"""Every flag, declared once in the module of its subject."""

from lossworks.data_contracts.flags import (
    aggregate,
    closes,
    credibility,
    experience,
    ratemaking,
    records,
    reserving,
    retro,
    severity,
)
from lossworks.data_contracts.flags.flag import SHARED, Flag

_SUBJECTS = (
    records,
    reserving,
    closes,
    severity,
    aggregate,
    retro,
    experience,
    credibility,
    ratemaking,
)

DECLARED = (*SHARED, *(flag for subject in _SUBJECTS for flag in subject.FLAGS))
FLAG_BY_NAME: dict[str, Flag] = {flag.name: flag for flag in DECLARED}
WARNINGS = frozenset(flag.name for flag in DECLARED if flag.severity == "warning")
ERRORS = frozenset(flag.name for flag in DECLARED if flag.severity == "error")
