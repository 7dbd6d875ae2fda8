"""What the page shows for each analysis, in order."""

from lossworks.reports.sections import experience, quality, ratemaking, reserving, severity

SECTIONS = (
    reserving.reserves,
    severity.severity,
    severity.charges,
    severity.plan_quotes,
    experience.mods,
    experience.worksheets,
    ratemaking.credibility,
    ratemaking.indication,
    ratemaking.relativities,
    ratemaking.catastrophes,
    quality.quality,
)
