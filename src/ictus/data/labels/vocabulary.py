"""The words in which clinicians and recorders label EEG, without case or accents."""

import re
from unicodedata import combining, normalize


def fold(text: str) -> str:
    """Lower case without accents, and with a space where camel case joined two words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    bare = "".join(c for c in normalize("NFKD", spaced.casefold()) if not combining(c))
    return normalize("NFC", bare)


def _words(text: str) -> frozenset[str]:
    return frozenset(fold(text).split())


SEIZURE = _words(
    """seizure seizures seiz seizur siezure sezure sz szs szr ictal ictale iktal convulsion
    convulsions anfall anfälle krampfanfall anfald crise crises crisis crisi convulsão convulsione
    aanval napad kohtaus nöbet záchvat roham приступ припадок gtcs gtc fbtc fbtcs fias ncse ncsz
    epilepticus fnsz gnsz spsz cpsz absz tnsz cnsz tcsz atsz mysz"""
)
TYPES = _words(
    """tonic clonic absence absences myoclonic atonic spasm spasms gelastic hypermotor hyperkinetic
    automotor dialeptic convulsive nonconvulsive aware awareness mal partial ias wias fia cps sps
    tonisch klonisch tonico clonique clonica tonique ausencia assenza"""
)
"""Kinds of seizure that mean one even without the word."""
VAGUE_TYPES = _words(
    """focal generalized generalised gen foc bilateral electrographic electroclinical subclinical
    clinical motor nonmotor aura epileptic fokal generalisiert focale généralisée generalizada"""
)
"""These mean a seizure in a table's column of types, but not in a log."""
FILLERS = _words(
    """eeg a an the of de la du der des to type left right l r temporal frontal parietal occipital
    central impaired non complex simple typical atypical secondary secondarily grand petit event
    unknown brief short long no nr n comment marker stimulus annotation definite confirmed"""
)

PREFIXES = _words("non post pre inter peri anti prä")
NEGATORS = _words(
    """no not without never nil negative false after before between following prior rule mimic
    mimics mimicking resembles resembling kein keine keinen nicht ohne nach vor pas sans aucune
    après avant sin sem não senza nessuna dopo geen ingen brak нет без не после"""
)
SUFFIXES = _words("free like frei freiheit negative mimic artifact artefact")
ANSWERS_NO = _words("no not none absent false seen present nein non")
NOT_EPILEPTIC = _words(
    """pseudo psychogenic pnes pnea nes nead nesz nonepileptic dissociative functional simulated
    psychogen psychogener psychogène psicógena psicogena dissoziativer cnep rejected ruled
    dismissed deleted"""
)
MACHINES = _words("detector algorithm auto automatic automated persyst software")
BOOKKEEPING = MACHINES | _words(
    """processing detection detections detect analysis analyzer analyser monitoring monitor scan
    probability threshold sensitivity enabled disabled armed alarm alert button pushbutton trend
    precaution precautions medication meds history risk diary burden protocol module montage
    prediction forecast warning watch test testing search tracking classifier engine review"""
)
PREPOSITIONS = _words("during after while by on at in from following")
DOUBTS = _words(
    """possible possibly poss probable probably suspected suspect suspicious questionable query
    maybe unclear uncertain likely unlikely equivocal doubtful unconfirmed candidate fraglich
    fraglicher verdacht möglicher posible possibile sospetta douteuse"""
)

STARTS = _words(
    """onset start starts started starting begin begins began beginning beginn anfang début inicio
    inizio comienzo początek начало"""
)
ENDS = _words(
    """end ends ended ending offset stop stops stopped finish finishes finished termination
    terminates terminated cease ceases ceased cessation resolves resolved resolution subsides
    subsided ende fin fim final término einde slut koniec конец окончание"""
)
LAST_STARTS, LAST_ENDS = _words("on"), _words("off over done fine vorbei")
"""These mark an edge only as the last word: a seizure may lie over the left temple."""

CALM = _words(
    """bckg background bg bkg baseline normal none nothing no healthy control controls negative
    false hintergrund"""
)
OTHER = _words(
    """artifact artifacts artefact artefacts artefakt artefacto artefatto artf art noise movement
    muscle musc emg ecg ekg eog eye eyes eyem blink blinks blinking chew chewing shiv elpp pop
    electrode impedance impd calibration spike spikes spsw sharp ied ieds epileptiform discharge
    discharges gped pled lpd gpd lrda grda slowing suppression burst sleep asleep awake wake
    drowsy drowsiness arousal rem nrem spindle spindles photic hyperventilation hv ips bad button
    medication eating talking video syncope apnea apnoea rest augen schlaf yeux sommeil ojos"""
)

UNSPACED = {
    **dict.fromkeys(
        ("発作間欠期", "发作间期", "發作間期", "発作なし", "无发作", "非発作"), "no seizure"
    ),
    **dict.fromkeys(("発作後", "发作后", "発作前", "发作前", "非发作"), "no seizure"),
    **dict.fromkeys(("心因性", "非てんかん性", "非癫痫性"), "psychogenic"),
    **dict.fromkeys(("発作", "发作", "發作", "발작"), "seizure"),
    **dict.fromkeys(("開始", "开始", "시작"), "start"),
    **dict.fromkeys(("終了", "结束", "結束", "종료"), "end"),
}
"""Scripts that put no spaces between words, and their sense in English."""

YES = _words("1 1.0 1,0 yes y true t x ja j oui si sim wahr vrai ✓ ✔")
NO = _words("0 0.0 0,0 no n false f nein non não nee falsch faux")
