"""The line of business that a sheet's name, a title or a file's name gives."""

import re

from lossworks.transforms.gate.words import FILLERS, has_date, words_of

_LINE = re.compile(
    r"(?<![a-z])(?:(?:commercial|personal|private passenger|pp|comm) ?)?(?:"
    r"(?:auto(?:mobile)?|motor)(?: (?:liability|liab|physical damage|bodily injury|bi|pd))?"
    r"|(?:general|products?|professional|public|employers'?|other) ?liab(?:ility)?"
    r"|workers'? ?comp(?:ensation)?|work ?comp|med(?:ical)? ?mal(?:practice)?|multi[- ]?peril"
    r"|property|homeowners?|marine|aviation|casualty|liability|umbrella|cyber|surety|fire"
    r"|bodily injury|(?:material|physical) damage|collision|comprehensive|engineering|health"
    r"|indemnity|medical|d&o|e&o|gl|cgl|wc|al|apd|cmp|mtpl)(?![a-z])",
    re.IGNORECASE,
)
# Words that say what a sheet holds or does, and not whose it is.
_OF_NO_LINE = FILLERS | {
    *("paid", "incurred", "reported", "reserve", "case", "count", "closed", "open", "expense"),
    *("bulk", "recovery", "premium", "earned", "exposure", "development", "data", "run", "runs"),
}
_OF_WORKING = {
    *("sheet", "tabelle", "feuil", "hoja", "input", "inputs", "calc", "calcs", "output", "copy"),
    *("chain", "ladder", "cl", "bf", "mack", "bootstrap", "cape", "bornhuetter", "method", "model"),
    *("example", "exercise", "solution", "question", "problem", "exhibit", "table", "step", "part"),
    *("old", "new", "final", "draft", "prior", "current", "version", "v", "q", "ex", "rev", "tail"),
    *("corrected", "revised", "updated", "ibnr", "analysis", "export", "book"),
}


def known_line(text: str) -> str | None:
    """The words in it that are a well-known line."""
    found = _LINE.search(text.replace("_", " "))
    return found[0] if found else None


def line_in_name(name: str) -> str | None:
    """What is left of a short name without its measure and its date, unless that is working."""
    pieces = [
        piece
        for piece in re.split(r"[\s_]+|(?<=[^\W\d])-|-(?=[^\W\d])", name)
        if re.search(r"\w", piece)
    ]
    kept = [
        p
        for p in pieces
        if not has_date(p) and (p.isdigit() or not set(words_of(p)) <= _OF_NO_LINE)
    ]
    words = set(words_of(" ".join(kept)))
    return " ".join(kept) if words and not words & _OF_WORKING else None
