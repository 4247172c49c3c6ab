"""Telling when two names mean one person. Taking them for two would leak across a split."""

import re
from collections.abc import Iterable
from unicodedata import normalize

SAME_PERSON = {"chb21": "chb01"}
"""CHB-MIT recorded one girl twice, a year and a half apart."""


_PLACEHOLDER = re.compile(
    r"x*|0+|9{3,}|12345+6?7?8?9?|anon(ym(ous|i[sz]ed|e|us)?)?0*|unknown|unbekannt|inconnu|unk|none|null|"
    r"na|nan|no(name|id|code)?|(patient|subject|pat|pt)?(id|code|name)?|test|default|dummy|empty|"
    r"de?identified|deid|redacted|removed|hidden|n?otavailable|notspecified|unspecified"
)


def is_placeholder(code: str) -> bool:
    """Whether an anonymiser or a recorder wrote this for everyone."""
    return bool(_PLACEHOLDER.fullmatch(re.sub(r"[\W_]", "", code.casefold())))


def person_key(name: str, *, aliases: bool = True) -> str:
    """What all spellings of a name have in common."""
    key = " ".join(normalize("NFKC", normalize("NFKC", name).casefold()).split())
    return SAME_PERSON.get(key, key) if aliases else key


def one_name_each(names: Iterable[str], same: Iterable[tuple[str, str]] = ()) -> dict[str, str]:
    """For each name, the first that means the same person; `same` pairs up further ones."""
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
