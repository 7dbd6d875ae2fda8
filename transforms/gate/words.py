"""What a header, a title or a file's name says that its amounts are."""

import re
import unicodedata
from functools import lru_cache

from lossworks.transforms.sources.settings import Basis

_SPELLINGS = {
    "paid": "paid payment payments pmt pmts pymt pymts",
    "incurred": "incurred incur incd",
    "reported": "reported rptd notified",
    "reserve": "reserve reserves res rsv rsrv resv outstanding os oslr ocr rbns",
    "case": "case",
    "bulk": "bulk ibnr",
    "loss": "loss losses",
    "claim": "claim claims",
    "count": "count counts cnt ct number numbers num noc",
    "change": "change changes chg movement movements delta",
    "closed": "closed",
    "open": "open",
    "expense": "expense expenses exp alae dcc dcce lae",
    "recovery": "recovery recoveries recov recovered salvage subro subrogation",
    "indemnity": "indemnity indem ind",
    "medical": "medical med",
    "premium": "premium premiums prem",
    "earned": "earned",
    "exposure": "exposure exposures",
    "total": "total tot ttl",
    "cumulative": "cumulative cumulated cumul cum cml",
    "incremental": "incremental increments increment increm incr",
    "amount": "amount amounts amt",
    "gross": "gross direct dir",
    "net": "net",
    "ceded": "ceded",
    "triangle": "triangle triangles tri",
}
_MEANING = {word: meaning for meaning, words in _SPELLINGS.items() for word in words.split()}
# A shorter piece would be found inside ordinary words.
_PIECES = re.compile("|".join(sorted((w for w in _MEANING if len(w) > 2), key=len, reverse=True)))

# French, Spanish, Portuguese, Italian and German, without accents. These are whole words only.
_FOREIGN = {
    "paid": "paye payes paiement paiements reglement reglements regles pagado pagados pagos "
    "pagamentos pagati pagato zahlungen schadenzahlungen",
    "incurred": "encourus incurrido incurridos incorridos schadenaufwand",
    "reserve": "psap sap provisions pendiente pendientes pendentes reserva reservas riserve "
    "schadenreserve",
    "claim": "sinistre sinistres siniestro siniestros sinistros sinistri schaden",
    "count": "nombre nombres cantidad quantidade anzahl",
    "premium": "primes primas premios premi pramie pramien",
    "earned": "acquises devengadas ganhos verdiente",
    "cumulative": "cumule cumules cumulees acumulado acumulados cumulati kumuliert kumulierte",
    "incremental": "incrementaux incrementales inkrementell inkrementelle",
    "amount": "montant montants monto importe importo betrag",
    "ultimate": "ultime ultimes",
    "mean": "moyen moyenne promedio intensidad",
    "frequency": "frequence frecuencia",
    "accident": "survenance ocurrencia origen origine ocorrencia accadimento anfalljahr",
    "underwriting": "souscription suscripcion zeichnungsjahr",
    "development": "developpement desarrollo desenvolvimento sviluppo abwicklungsjahr",
    "year": "annee annees ano anos anno jahr",
    "period": "periode periodo delai",
    "of": "de des du del di",
}
_MEANING |= {word: meaning for meaning, words in _FOREIGN.items() for word in words.split()}
# Worked out from the amounts, so never the amounts themselves.
_DERIVED = {
    *("ratio", "ratios", "percent", "percentage", "pct", "average", "averages", "avg", "mean"),
    *("severity", "severities", "frequency", "per", "rate", "rates", "index", "weights"),
    *("adjusted", "restated", "trended", "inflated", "deflated", "discounted", "fitted"),
    *("residual", "residuals", "difference", "differences", "log", "simulated", "pseudo"),
}
# These head a method's whole exhibit as often as its results.
_PROJECTED = {
    *("factor", "factors", "ldf", "ldfs", "cdf", "cdfs", "link", "ata", "selected"),
    *("ultimate", "ultimates", "projected", "projection", "forecast", "expected", "completed"),
}
# What may stand beside a measure in a header and leave it the same measure.
FILLERS = {
    *("loss", "claim", "amount", "total", "cumulative", "incremental", "gross", "net", "value"),
    *("itd", "ltd", "usd", "eur", "gbp", "of", "and", "in", "the", "triangle"),
}
_PERIODS = {
    *("year", "years", "yr", "y", "half", "quarter", "quarters", "qtr", "q", "month", "months"),
    *("mth", "period", "periods", "date", "start", "of", "in"),
}
_OF_ORIGIN = {
    *(
        "accident",
        "acc",
        "origin",
        "occurrence",
        "occur",
        "occ",
        "loss",
        "injury",
        "incurral",
        "event",
        "cohort",
    ),
    *("underwriting", "uw", "policy", "treaty"),
}
_OF_DEVELOPMENT = {"development", "dev", "lag", "delay", "maturity", "calendar", "cal", "claim"}
_MONTH = (
    r"\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:[a-z]*(?:ry|ber)|ch|il|e|y|ust|t)?\b"
)
# "$1 million" is an amount, and no unit.
_UNITS = (
    (1_000_000, r"(?<!\d)(?<!\d )millions?\b|[$€£] ?(?:m|mm|mn)\b|\b(?:usd|eur|gbp) ?m\b"),
    (
        1_000,
        r"(?<!\d )thousands?\b|(?<![\d,.])000'?s?\b"
        r"|(?:\b(?:in|x)|\u00d7) ?[$€£]?1[,.]?000'?s?(?![\d,])"
        r"|[$€£] ?k\b|\bk ?(?:€|(?:usd|eur|gbp)\b)",
    ),
    (1, r"\b(?:in|whole|actual) (?:us )?(?:dollars|euros|pounds)\b"),
)
# A cell that is only this would otherwise pass for no words at all, or for a zero.
_TICK = "['\u2019]"
_BARE = rf"[$€£] ?(?:{_TICK}?000{_TICK}?s?|k|m)|{_TICK}000s?|000{_TICK}?s|[x\u00d7] ?1,?000"
BARE_UNIT = rf"(?i)^[(\[]? ?(?:{_BARE}) ?[)\]]?$"


def simplify(header: str) -> str:
    """Letters and digits only, so that case, spacing, punctuation and a currency do not matter."""
    text = unicodedata.normalize("NFKC", header).casefold().replace("#", "no")
    return re.sub(r"[\W_]+", "", re.sub(r"\((\$|€|£|usd|eur|gbp)\)", "", text))


@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    """Its words, with each of the trade's abbreviations spelt one way."""
    text = unicodedata.normalize("NFKC", text).replace("NoC", "noc")
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text).lower()
    text = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).replace("_", " ")
    text = re.sub(r"\bcharges?(?= (?:cumul|des? sinistre))", "incurred", text)
    text = re.sub(r"\bdossier (?:a|par) dossier\b", "case", text)
    text = re.sub(r"\bnon cumul\w*", "incremental", text)
    text = (
        re.sub(r"\bo/[sr]\b|\ba payer\b", "os", text)
        .replace("#", " count ")
        .replace("%", " percent ")
    )
    text = re.sub(r"\bto[ _-]?date\b", "itd", text)
    text = re.sub(r"\bno\.? of\b", "count", re.sub(r"\bage[ _-]to[ _-]age\b", "ata", text))
    found: list[str] = []
    for word in re.findall(r"[^\W\d_]+", text):
        pieces = _PIECES.findall(word)
        found += pieces if "".join(pieces) == word else [word]
    return tuple(_MEANING.get(word, word) for word in found)


def is_derived(text: str) -> bool:
    return bool(_DERIVED & set(words_of(text))) or bool(re.search(r"(?i)paid\W+to\W+[ir]", text))


def is_projected(text: str) -> bool:
    return bool(_PROJECTED & set(words_of(text)))


def says(text: str, word: str) -> bool:
    return word in words_of(text)


def says_net(text: str) -> bool:
    return says(text, "net") and not says(text, "gross")


def _leaves_out(text: str, what: str) -> bool:
    return bool(re.search(rf"\b(?:excl\w*|ex|without|less|before|net of|gross of) {what}", text))


def bulk_is_included(text: str) -> bool | None:
    """What a title says of bulk and IBNR reserves in its incurred amounts, if anything."""
    words = words_of(text)
    # Part 2 of Schedule P.
    if re.search(r"incurred .* reported at year end", " ".join(words)):
        return True
    if "bulk" in words:
        return not _leaves_out(" ".join(words), "bulk")
    return False if {"case", "reported"} & set(words) else None


def measure_in(text: str) -> str | None:
    """The one measure that a title, a sheet's name or a file's name mentions."""
    if is_derived(text) or says(text, "ceded"):
        return None
    words = set(words_of(text))
    # Among other words, "rpt" is as often a report.
    if words == {"rpt"}:
        return "reported"
    if words & {"count", "closed", "open"}:
        return _count_in(words)
    spoken = " ".join(words_of(text))
    # "Reported loss and paid ALAE" is reported loss.
    if "loss" in words and words & {"incurred", "reported"} and "paid expense" in spoken:
        words.remove("paid")
    # A note in brackets may say what incurred is made of.
    stage = _stage_in(words) or _stage_in(set(words_of(text.partition("(")[0])) & {"incurred"})
    if "recovery" in words and "loss" not in words and not _leaves_out(spoken, "recovery"):
        return "recoveries" if stage in (None, "paid") else None
    if "expense" in words and not words & {"loss", "claim", "indemnity", "medical"}:
        is_own = not re.search(r"\b(?:incl\w*|with|and) expense", spoken)
        if is_own and not _leaves_out(spoken, "expense"):
            return {"paid": "alae_paid", "reported": "alae_reported"}.get(stage or "")
    return stage


def _stage_in(words: set[str]) -> str | None:
    is_reserve = bool(words & {"reserve", "case"})
    if words & {"incurred", "reported"}:
        return "reported" if "paid" not in words or is_reserve else None
    if "bulk" in words:
        return None if words & {"paid", "case"} else "bulk_reserve"
    if "paid" in words:
        return "reported" if is_reserve else "paid"
    # Alone, "reserve" in a title is as often the exhibit's purpose.
    is_case = "case" in words or words - FILLERS == {"reserve"}
    return "case_reserve" if is_case else None


def _count_in(words: set[str]) -> str | None:
    if "paid" in words or ("count" not in words and words & {"loss", "amount", "reserve"}):
        return None
    kinds = words & {"closed", "open", "reported"}
    if not kinds and (words & {"claim", "incurred"} or words - FILLERS == {"count"}):
        kinds = {"reported"}
    return f"{kinds.pop()}_count" if len(kinds) == 1 else None


def amount_in(header: str) -> str | None:
    """As `measure_in`, with premium and exposure, for a header that must say nothing else."""
    # Schedule P ends each header with its part, such as _C or _F2.
    words = set(words_of(re.sub(r"_[A-Za-z]\d?$", "", without_unit(header)))) - FILLERS
    if words in ({"premium"}, {"earned", "premium"}, {"ep"}, {"nep"}, {"gep"}):
        return "earned_premium"
    if words in ({"exposure"}, {"earned", "exposure"}):
        return "exposure"
    plain = {"paid", "incurred", "reported", "reserve", "case", "bulk", "count", "closed", "open"}
    return measure_in(header) if words <= {*plain, "expense", "recovery"} else None


def without_unit(header: str) -> str:
    """Less a note such as (in thousands) or ($)."""

    def kept(note: re.Match[str]) -> str:
        return "" if unit_in(note[0]) or not set(words_of(note[0])) - FILLERS else note[0]

    return re.sub(
        r"\([^()]*\)|\[[^][]*\]|\bin (?:usd|eur|gbp) ?m?\b", kept, header, flags=re.IGNORECASE
    )


def axis_in(header: str) -> str | None:
    """Whether it heads a triangle's origins, or their development in ages or dates."""
    words = set(words_of(without_unit(header)))
    kind = words - _PERIODS
    if kind and kind <= _OF_DEVELOPMENT and kind != {"claim"}:
        return "development"
    # Alone, "loss" is an amount and "policy" a number.
    is_origin = kind <= _OF_ORIGIN and (words != kind or not kind & {"loss", "policy", "treaty"})
    return "origin" if kind and is_origin else None


def basis_in(header: str) -> Basis | None:
    """What the header of the origins says that they are."""
    name = simplify(header)
    if re.match(
        r"(policy|underwriting|uw|inception|contract|treaty)(y|q|h|m|p)|^(py|uwy?|uy|yoa)$", name
    ):
        return "policy"
    if name == "yearofaccount":
        return "policy"
    return "report" if re.match(r"(report|reported|notification)(y|q|h|m|p)|^ry$", name) else None


def unit_in(text: str) -> int | None:
    return next((unit for unit, pattern in _UNITS if re.search(pattern, text.lower())), None)


def has_date(text: str) -> bool:
    return bool(
        re.search(r"(?i)(?:19|20)\d\d|\d[-./_]\d|q[1-4]|[1-4]q", text)
        or re.search(_MONTH, text.lower())
    )


def undated(text: str) -> str:
    """What stays the same of a title or a name from one quarter to the next."""
    bare = re.sub(r"(?<![a-z])(?:[qh][1-4]|[1-4][qh])(?![a-z])|\d+|_", " ", text.casefold())
    return " ".join(re.findall(r"[^\W\d_]+", re.sub(_MONTH, " ", bare)))


def without_endings(file_name: str) -> str:
    return re.sub(r"(?:\.[A-Za-z]\w{1,6})+$", "", file_name)
