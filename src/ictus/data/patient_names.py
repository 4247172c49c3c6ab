"""Tell when two names mean one person. Taking them for two would leak across a split."""

import re
from collections.abc import Iterable
from unicodedata import normalize

SAME_PERSON = {"chb21": "chb01"}
"""CHB-MIT recorded one girl twice, a year and a half apart."""


_NO_NAME = (
    "anon(?:ym(?:ous|i[sz]ed|isiert|e|us|o)?)?|unknown|unbekannt|inconnu|desconocido|unk|none|"
    "null|nil|nan|noname|noid|nocode|test|default|dummy|empty|blank|blinded|masked|deidentified|"
    "deid|redacted|removed|hidden|deleted|missing|undefined|unnamed|unspecified|unidentified|"
    "not(?:available|specified|set|known|given)|placeholder|johndoe|janedoe|mustermann"
)
_ROLE = "patient|subject|pat|pt|id|code|name"
_PLACEHOLDER = re.compile(
    rf"(?:{_ROLE}){{0,2}}(?:{_NO_NAME})?(?:{_ROLE}){{0,2}}(?:x*|0{{3,}})"
    r"|(?:anon(?:ymous)?)?0+|na|no|nn|9{3,}|1{5,}|0?12345+6?7?8?9?0?"
)
# Keyboards and word processors differ in these, and Turkish has two more cases of i.
_ALIKE = str.maketrans("ı’‘`´ʼ‐‑–—−", "i'''''-----")


def is_placeholder(code: str) -> bool:
    """Return whether an anonymiser or a recorder wrote this code for everyone."""
    return code == "-1" or bool(_PLACEHOLDER.fullmatch(re.sub(r"[\W_]", "", code[:200].casefold())))


def person_key(name: str, *, aliases: bool = True) -> str:
    """Return what all spellings of a name have in common."""
    folded = normalize("NFKC", normalize("NFKC", name.translate(_ALIKE)).casefold())
    key = " ".join(folded.replace("i\N{COMBINING DOT ABOVE}", "i").split())
    return SAME_PERSON.get(key, key) if aliases else key


def one_name_each(names: Iterable[str], same: Iterable[tuple[str, str]] = ()) -> dict[str, str]:
    """Map each name to the first that means the same person. `same` pairs up further ones."""
    ordered = sorted(dict.fromkeys(names), key=lambda name: name.casefold() in SAME_PERSON)
    leader = {person_key(name): person_key(name) for name in ordered}

    def top(name: str) -> str:
        key = person_key(name)
        while leader[key] != key:
            key = leader[key]
        return key

    for one, other in same:
        leader[top(other)] = top(one)
    first: dict[str, str] = {}
    return {name: first.setdefault(top(name), name) for name in ordered}
