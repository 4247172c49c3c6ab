"""List the words in which clinicians and recorders label EEG, without case or accents."""

import re
from unicodedata import combining, normalize


def fold(text: str) -> str:
    """Return the text in lower case, without accents, and with camel case split into words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    bare = "".join(c for c in normalize("NFKD", spaced.casefold()) if not combining(c))
    return normalize("NFC", bare)


def _words(text: str) -> frozenset[str]:
    return frozenset(fold(text).split())


PLAIN_SEIZURE = _words(
    """seizure seizures seiz seizur siezure seizue seziure sezure sz szs szr ictal ictale iktal
    anfall anfälle krampfanfall anfald crise crises crisis crisi aanval napad kohtaus nöbet záchvat
    roham приступ приступа припадок припадка"""
)
SEIZURE = PLAIN_SEIZURE | _words(
    """convulsion convulsions convulsão convulsione gtcs gtc gtcsz fbtc fbtcs fias ncse ncsz
    epilepticus fnsz gnsz spsz cpsz absz tnsz cnsz tcsz atsz mysz esz ecsz"""
)
TYPES = _words(
    """tonic clonic absence absences myoclonic atonic spasm spasms gelastic hypermotor hyperkinetic
    automotor dialeptic convulsive nonconvulsive aware awareness mal partial ias wias fia fas cps
    sps tonisch klonisch tonico clonique clonica tonique ausencia assenza"""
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
    unknown electrical activity pattern episode habitual brief short long no nr n comment marker
    stimulus annotation definite confirmed"""
)

PREFIXES = _words("non post pre inter peri anti prä")
NEGATORS = _words(
    """no not without never nil negative false after before between following prior rule mimic
    mimics mimicking resembles resembling kein keine keinen nicht ohne nach vor pas sans aucune
    après avant sin sem não senza nessuna dopo geen ingen brak нет без не после"""
)
SUFFIXES = _words("free like frei freiheit negative mimic artifact artefact")
ANSWERS_NO = _words("no not none absent false nein non")
ANSWER_FILLERS = _words("seen present noted observed detected recorded found")
NOT_EPILEPTIC = _words(
    """pseudo psychogenic pnes pnea nes nead nesz nonepileptic dissociative functional simulated
    psychogen psychogener psychogène psicógena psicogena dissoziativer cnep rejected ruled
    dismissed deleted excluded cancelled canceled retracted sham fake mock feigned hysterical
    conversion psychogene funktioneller continuum"""
)
MACHINES = _words("detector detektor algorithm auto automatic automated persyst encevis software")
BOOKKEEPING = MACHINES | _words(
    """processing detection detections detect analysis analyzer analyser monitoring monitor scan
    probability threshold sensitivity enabled disabled armed alarm alert button pushbutton trend
    precaution precautions medication meds history risk diary burden protocol module montage
    prediction forecast warning watch test testing search tracking classifier engine review
    analyses analytics analyse analyze analyzing analysing detecting processor scanner scanning
    screening surveillance tracker logger logging log counter count score index likelihood model
    service plugin program application app mode filter settings setting parameters config
    configuration calibration initialized initialised initializing activated deactivated restarted
    reset loaded version notification spect injection tracer pads saved exported zone provocation
    induction prophylaxis drug drugs rescue plan erkennung überwachung detección rilevamento"""
)
PREPOSITIONS = _words("during after while by on at in from following")
DOUBTS = _words(
    """possible possibly poss probable probably suspected suspect suspicious questionable query
    maybe unclear uncertain likely unlikely equivocal doubtful unconfirmed candidate fraglich
    fraglicher verdacht möglicher posible possibile sospetta douteuse"""
)

STARTS = _words(
    """onset ons start starts started starting begin begins began beginning beg begun commence
    commences commenced commencement initiation beginn beginnt anfang début commence inicio inizio
    comienzo początek начало"""
)
ENDS = _words(
    """end ends ended ending offset stop stops stopped finish finishes finished termination
    terminates terminated cease ceases ceased cessation resolves resolved resolution subsides
    subsided terminate ceasing stopping resolve conclusion concludes concluded complete completed
    aborted abates ende endet beendet fin fim final término einde slut koniec конец окончание"""
)
LAST_STARTS, LAST_ENDS = _words("on from"), _words("off over done fine vorbei until")
"""These mark an edge only as the last word: a seizure may lie over the left temple."""
FIRST_ENDS = _words("fine")

BACKGROUND = _words(
    """bckg background bg bkg baseline normal none nothing no healthy control controls negative
    false hintergrund"""
)
FINDINGS = _words(
    """artifact artifacts artefact artefacts artefakt artefacto artefatto artf art noise musc eyem
    shiv elpp pop electrode impedance impd calibration spike spikes spsw sharp ied ieds
    epileptiform discharge discharges gped pled lpd gpd lrda grda slowing suppression burst spindle
    spindles photic hyperventilation hv ips bad"""
)
OTHER = FINDINGS | _words(
    """movement muscle emg ecg ekg eog eye eyes blink blinks blinking chew chewing sleep asleep
    awake wake drowsy drowsiness arousal rem nrem button medication eating talking video syncope
    apnea apnoea rest augen schlaf yeux sommeil ojos"""
)
"""Those that are no `FINDINGS` may also describe a seizure."""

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

ACCEPTED = _words("confirmed accepted verified valid tp") | {"true positive"}
REJECTED = _words("rejected dismissed invalid fp") | {"false positive", "false alarm"}
YES = ACCEPTED | _words(
    "1 1.0 1,0 +1 + yes y true t x present positive pos ja j oui si sim tak да wahr vrai ✓ ✔"
)
NO = REJECTED | _words(
    "0 0.0 0,0 -1 -1.0 no n false f absent negative neg nein non não nee nie нет falsch faux"
)


CLINICAL_EDGES = VAGUE_TYPES | TYPES | _words("onset ons offset")
"""An edge with one of these words is probably a seizure's. A plain `start` may be anything's."""
OTHER_SUBJECTS = (
    OTHER
    | BOOKKEEPING
    | _words("stimulus stimulation stim recording rec acquisition segment trial task block session")
)
"""These say that an onset or an end belongs to something other than a seizure."""
