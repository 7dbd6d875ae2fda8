"""The [experience_rating] settings."""

from datetime import date

from pydantic import Field

from lossworks.transforms.settings import NotNegative, Section, Share


class ExperienceSettings(Section):
    as_of: date | None = None
    """Later valuations and policies are ignored. Default: the project's."""
    rating_date: date | None = None
    """When the mods take effect. Default: each risk's next renewal."""
    newest_months: int = Field(default=21, ge=0)
    """A term counts if it began at least this many months before the rating date."""
    oldest_months: int = Field(default=57, ge=0)
    """A term counts if it began at most this many months before the rating date."""
    maximum_months: int = Field(default=45, ge=1)
    """The longest experience period. The oldest terms are dropped to fit."""
    valuation_lead_months: int = Field(default=6, ge=0)
    """Claims are valued 18, 30, 42, ... months into a term, at least this long before rating."""
    medical_only_share: Share = 0.3
    """The part of a medical-only claim that counts."""
    maximum_mod_base: NotNegative = 1.10
    """The maximum mod is this, plus maximum_mod_slope times E over G."""
    maximum_mod_slope: NotNegative = 0.0004
    """See maximum_mod_base."""
