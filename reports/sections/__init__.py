"""What the page shows for each analysis, in order."""

from lossworks.reports.sections import experience, quality, ratemaking, reserving, severity

SECTIONS = (
    reserving.reserves,
    severity.severity,
    severity.charges,
    experience.mods,
    ratemaking.rates,
    quality.quality,
)
