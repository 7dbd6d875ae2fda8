"""Every table and flag, gathered from the subjects."""

from lossworks.data_contracts import (
    aggregate,
    credibility,
    experience,
    iso,
    ratemaking,
    relativities,
    reserve_review,
    reserving,
    retro,
    runs,
    severity,
    sources,
)
from lossworks.data_contracts.table import Table

# In checking order: a table comes after those that it links to.
_SUBJECTS = (
    sources,
    reserving,
    reserve_review,
    severity,
    aggregate,
    retro,
    experience,
    iso,
    credibility,
    ratemaking,
    relativities,
    runs,
)

INPUTS: dict[str, Table] = {t.name: t for subject in _SUBJECTS for t in subject.INPUTS}
RESULTS: dict[str, Table] = {t.name: t for subject in _SUBJECTS for t in subject.RESULTS}
FLAG_MEANINGS: dict[str, str] = {
    flag: meaning for subject in _SUBJECTS for flag, meaning in subject.FLAG_MEANINGS.items()
}
