"""Telling when two names mean one person. Taking them for two would leak across a split."""

from collections.abc import Iterable
from unicodedata import normalize

SAME_PERSON = {"chb21": "chb01"}
"""CHB-MIT recorded one girl twice, a year and a half apart."""


def person_key(name: str) -> str:
    """What all spellings of a name have in common."""
    key = " ".join(normalize("NFKC", normalize("NFKC", name).casefold()).split())
    return SAME_PERSON.get(key, key)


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
