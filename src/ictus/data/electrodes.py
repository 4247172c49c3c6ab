"""Interpret a signal's label: its electrode, its reference, and whether it is EEG."""

import re
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

Pair = tuple[str, str]
"""An electrode and its reference."""

COMMON_REFERENCES = ("REF", "AVG", "LE")
OFF_SCALP_REFERENCES = ("A1", "A2", "M1", "M2", "CS2", "G2", "A1A2")

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "01": "O1", "02": "O2"}
_REFERENCE_NAMES = {
    **dict.fromkeys(("AV", "AR", "CAR", "AVE", "AVR", "AVERAGE", "AVGREF"), "AVG"),
    **dict.fromkeys(("A1+A2", "A1-A2", "A1/A2", "A1_A2", "A12", "M1M2", "M1+M2", "M1-M2"), "A1A2"),
}
# The 10-5 system, with the ears, mastoids and sphenoidals, and the sites of wearables.
_SITE = (
    r"(?:N|FP|AFP?|AFF|F|FFC|FFT|FC|FT|FCC|FTT|C|T|CCP|TTP|CP|TP|CPP|TPP|P|PPO|PO|POO|O|OI|I)"
    r"(?:10|[1-9]|Z)H?|(?:A|M|SP|CB|ZY)[12]"
)
_SCALP = re.compile(rf"{_SITE}|(?:BTE|CROSS)[A-Z ]*")
_REFERENCE = r"REF[0-9]?|AVG|AVR|AVE|AV|CAR|LE|A1\+?A2|M1\+?M2"
_OWN_REFERENCE = r"G2|CS2|ORG|GND|RF|COM|CMS|LM|AVERAGE"
_JOINED = re.compile(
    rf"({_SITE})(?: ?[_:/.,|>~ ] ?| ?[(\[]|)({_SITE}|{_REFERENCE}|{_OWN_REFERENCE})[)\]]?"
)
_TYPE_OR_UNIT = re.compile(
    rf"\b(?:EEG|POL)[\s_:.-]+(?!REF$)(?=\w)|^EEG(?=(?:{_SITE})(?![0-9]))| ?[(\[][UMΜ]V[)\]]$"
    r"|(?<=[0-9Z]) EEG$|(?<=-)>"
)
_CONTACT = re.compile(r"(.*?[^0-9]) ?([0-9]{1,3})")
_NOT_EEG = re.compile(
    r"E[CKOMX]G|RESP|STATUS|TRIG|MARK|EVENT|PHOT|SPO2|SAO2|PULS|TEMP(?!ORAL)|VNS|CHIN|ERGO|PLET"
    r"|BURST|SUPPR|AEEG|TREND|SNORE|FLOW|THORA?X?\b|ABD|CO2|GYR|IMPED|BATT|LIGHT|POSITION|\$"
    r"|HEART|RATE|POWER|ENTROPY|RATIO\b|INDEX|QUALITY|COUNTER|SYNC|NASAL|OXYGEN|SOUND|AUDIO|ANNOT"
    r"|\b(NIBP|ABP|ICP|CVP|RSO2|ADR|SQI|MK|MIC|POS|LEGS?|CQ|TTL|SAT)([ _][A-Z0-9]+|[0-9]?)\b"
    r"|\b(HR|PR|BP|IBI|BSR|BIS|SEF|CFM|GSR|EDA|PPG|OSAT|[LR]OC|ACC(EL)?|DC|AUX|STI|ERG)"
    r"[ _]?[0-9XYZ]*\b"
)
_SPARE_INPUTS = frozenset({"X", "IN", "BIP", "BN", "NA", "MISC", "SENS", "SENSOR"})
_SPARE_INPUTS |= {"CH", "CHAN", "CHANNEL", "INPUT", "ANALOG", "ADC", "EXT", "AI"}
# A depth electrode may be named like a sensor, which never has four contacts.
_SENSOR_OR_SHAFT = frozenset({"ACC", "HR", "PR", "BP", "LOC", "ROC", "TEMP", "POS", "ICP", "MIC"})


@lru_cache(maxsize=1 << 14)
def parse(label: str, *, literal: bool = False) -> Pair | None:
    """Return a label's electrode and reference, or None for a dummy such as `-`.

    Unless `literal`, the scalp's old names give way to its new ones.
    """
    text = _TYPE_OR_UNIT.sub("", label.strip().upper())
    parts = [part for piece in re.split("[-–—−]", text) if (part := piece.strip(" ."))]
    if len(parts) == 3 and (parts[2].isdigit() or parts[2] == "REF"):
        parts.pop()  # exporters number repeated labels: T8-P8-0, T8-P8-1
    if not parts or (text.startswith(("-", ".")) and parts[0].isdigit()):
        return None
    if len(parts) == 1 and (joined := _JOINED.fullmatch(parts[0])):
        parts = [joined[1], joined[2]]
    elif len(parts) == 1:
        parts = [re.sub(r"(?<=\w)[_:](REF|EEG)$", "", parts[0])]
    reference = "-".join(parts[1:]) or "REF"
    reference = _REFERENCE_NAMES.get(reference, reference)
    names = {} if literal else _OLD_NAMES
    return names.get(parts[0], parts[0]), names.get(reference, reference)


def on_scalp(electrode: str) -> bool:
    """Return whether a name is that of a scalp electrode."""
    return bool(_SCALP.fullmatch(electrode))


def is_sensor(name: str) -> bool:
    """Return whether a name is that of another sensor or a trend, such as ECG."""
    return bool(_NOT_EEG.search(name))


def counts_contacts(labels: Sequence[str]) -> bool:
    """Return whether T3 to T6 are a depth electrode's contacts here, and 01 and 02 mere numbers."""
    names = {name for label in labels for name in parse(label, literal=True) or ()}
    if {"01", "02", "03"} <= names:
        return True
    if not names & {"T3", "T4", "T5", "T6"}:
        return False
    if "T11" in names or ({"T3", "T4", "T5", "T6", "T7"} <= names and "P7" not in names):
        return True
    if {"T1", "T2", "T3", "T4", "T5", "T6", "T7", "T8"} <= names:
        return True
    # Implantations keep a few midline electrodes on the scalp.
    lateral = [name for name in _surely_scalp(names) if not name.endswith("Z")]
    others = _shafts(names) - {"T"} - _SPARE_INPUTS
    return not lateral and bool(
        any(not is_sensor(shaft) for shaft in others)
        or ("T" in _shafts(names) and not _surely_scalp(names))
    )


def eeg_among(pairs: Iterable[Pair], declared: Collection[Pair] = ()) -> list[Pair]:
    """Select the pairs that are EEG. The `declared` ones say in their labels that they are.

    Beside scalp electrodes, only rows of contacts can be EEG too.
    """
    pairs = list(pairs)
    long_shafts = _shafts((name for pair in pairs for name in pair), 4) & _SENSOR_OR_SHAFT
    plausible = [p for p in pairs if _shaft_of(p[0]) in long_shafts or not is_sensor("-".join(p))]
    shafts = _shafts(name for pair in plausible for name in pair)
    if len(_surely_scalp({electrode for electrode, _ in plausible})) >= 2:
        shafts -= _SPARE_INPUTS
        return [pair for pair in plausible if on_scalp(pair[0]) or _shaft_of(pair[0]) in shafts]
    if shafts or not set(plausible).isdisjoint(declared):
        return [p for p in plausible if p in declared or on_scalp(p[0]) or _shaft_of(p[0])]
    return plausible


def _shaft_of(name: str) -> str | None:
    contact = _CONTACT.fullmatch(name)
    return contact[1].strip() if contact else None


def _shafts(names: Iterable[str], contacts: int = 3) -> set[str]:
    """Return the prefixes that are numbered from 1 to `contacts` at least."""
    numbers: dict[str, set[int]] = {}
    for contact in filter(None, map(_CONTACT.fullmatch, names)):
        numbers.setdefault(contact[1].strip(), set()).add(int(contact[2]))
    return {shaft for shaft, found in numbers.items() if found.issuperset(range(1, contacts + 1))}


def _surely_scalp(names: set[str]) -> set[str]:
    ambiguous = _shafts(names) | {"T", "A", "M"}
    return {name for name in names if on_scalp(name) and _shaft_of(name) not in ambiguous}
