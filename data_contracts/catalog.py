"""Every table, gathered from the subjects."""

from lossworks.data_contracts import aggregate, credibility, records, retro, runs, severity, sources
from lossworks.data_contracts.experience import iso, mods
from lossworks.data_contracts.ratemaking import indication, relativities
from lossworks.data_contracts.reserving import closes, reserves, review, selections
from lossworks.data_contracts.table import Table

# In checking order: a table comes after those that it links to.
_SUBJECTS = (
    sources,
    records,
    reserves,
    review,
    selections,
    closes,
    severity,
    aggregate,
    retro,
    mods,
    iso,
    credibility,
    indication,
    relativities,
    runs,
)

INPUTS: dict[str, Table] = {t.name: t for subject in _SUBJECTS for t in subject.INPUTS}
RESULTS: dict[str, Table] = {t.name: t for subject in _SUBJECTS for t in subject.RESULTS}
