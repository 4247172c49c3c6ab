"""Which of a file's annotations are seizures."""

import pytest

from ictus.base.errors import IctusError
from ictus.data.labels.text.meaning import LabelParser
from ictus.data.labels.text.pairing import seizures_in
from ictus.data.settings import LabelSettings


def spans(*annotations):
    return [(m.onset_s, m.end_s) for m in seizures_in(annotations, "a.edf", LabelParser())[0]]


def each(text):
    return [part.strip() for part in text.replace("\n", "|").split("|") if part.strip()]


@pytest.mark.parametrize(
    "text",
    each(
        """Non-convulsive seizure | nonconvulsive seizure | Non-motor seizure | NCSz
        Focal non-motor seizure | non-clinical seizure | Non convulsive status epilepticus
        Subclinical seizure | Electrographic sz | Seizure #3 | Sz 2 | SZ1 | seizure no. 4
        Seizure, no clinical signs | Seizure without motor signs | Seizure (no video)
        Seizure - not witnessed | Seizure with post-ictal slowing | Seizure after awakening
        Post-traumatic seizure | post-operative seizure | Post-stroke seizure
        Non-lateralized seizure | Seizure during sleep | Seizure during photic test
        Seizure on medication | seizure from sleep | Ictal activity | Ictal pattern
        ictal EEG | Ictal discharge | GTCS | Tonic-clonic | Absence | Absence seizure
        Status epilepticus | Epileptic spasms | Focal impaired awareness seizure
        Focal to bilateral tonic-clonic | Anfall | epileptischer Anfall | Crise focale
        crisis | Convulsión | Krampfanfall | Crisi epilettica | 発作 | Судорожный приступ
        Seizure! | Seizure confirmed by reviewer | Seizure (button pressed)
        Seizure; patient not responsive | No clinical signs, electrographic seizure
        Seizure_L_temp | Seizure, post-ictal confusion | Seizure pattern | Seizure activity
        EEG-only seizure | Seizure preceded by aura | Seizure with artifact
        Seizure obscured by muscle artifact | Seizure present | Seizure seen
        Nicht-konvulsiver Anfall | Seizure, not psychogenic | Pre-dawn seizure
        Nocturnal seizure | Habitual seizure | Seizure cluster | sz_foc_ia_nm"""
    ),
)
def test_these_are_seizures(text):
    assert spans((10, 5, text)) == [(10, 15)]


@pytest.mark.parametrize(
    "text",
    each(
        """Pseudo-seizure | pseudoseizure | Pseudo seizure | Pseudoseizures | PNES | Pseudo-sz
        Psychogenic seizure | Psychogenic non-epileptic seizure | Non-epileptic seizure
        Nonepileptic seizure | Seizure (non-epileptic) | Functional seizure
        Dissociative seizure | Seizure-like movement | seizure-like event | Seizure mimic
        Not a seizure | No seizure | no seizures seen | No sz | No electrographic seizure
        no evidence of seizure | non-seizure | Non-ictal | nonictal | Seizure free
        seizure-free | seizure_free | szfree | Seizure: no | Seizure ruled out
        Seizure not seen | Ictal-interictal continuum | r/o seizure | Seizure excluded
        Post-ictal | postictal slowing | Post ictal | Pre-ictal | preictal | Interictal spikes
        inter-ictal | peri-ictal | Post-seizure | pre-seizure baseline | After seizure
        Post sz | Anti-seizure medication given | antiseizure drug | ASM (seizure meds)
        Seizure precautions | Seizure detection started | Seizure Detection Stopped
        Seizure detector on | Seizure detector off | SeizureDetectionOn
        Persyst seizure detection | @SeizureDetected(P12) | Start of seizure analysis
        Seizure probability 0.3 | Seizure monitoring resumed
        Automatic seizure detection paused | XLSpike | Seizure alarm test | Seizure button
        Spike and seizure detection initialized | Seizure detection threshold changed
        Sz detector restarted | Seizure Analyzer Started | Auto-seizure
        seizure_detection_end | False seizure alarm | Seizure (false positive)
        seizure - false alarm | Seizure artifact | Artifact, not seizure | History of seizures
        Seizure log opened | Seizure count reset | Kein Anfall | anfallsfrei | Pseudoanfall
        postiktal | Anfallserkennung gestartet | pas de crise | post-critique
        Crise non épileptique | sin crisis | Pseudocrisis | Eyes closed | Recording start
        Size 4 electrode | Resize | Hyperventilation end | Ictal SPECT injection
        Ictal testing | Seizure video clip saved | Seizure pads in place | Sham seizure
        Fake seizure | Hysterical seizure | Conversion seizure | Seizure cancelled"""
    ),
)
def test_these_are_none(text):
    assert spans((10, 5, text), (40, 0, text), (60, 5, "seizure")) == [(60, 65)]


@pytest.mark.parametrize(
    "pair",
    each(
        """Seizure begins > Seizure over | Sz on > Sz off | sz start > sz stop
        SZ_ONSET > SZ_OFFSET | Seizure started > Seizure ended
        Start of seizure > End of seizure | Seizure > Seizure ends
        Begin seizure > Finish seizure | Ictal onset > Ictal offset | szstart > szend
        SeizureStart > SeizureEnd | Seizure 1 start > Seizure 1 end | Seizure onset > End
        EEG seizure onset > EEG seizure termination | Seizure onset > Seizure resolved
        Seizure commences > Seizure ceases | Seizure beginning > Seizure finished
        Seizure starts > Seizure terminates | Seizure initiation > Seizure conclusion
        Seizure onset > Seizure is over | Seizure start > Seizure done | sz onset > offset
        Seizure onset > Seizure has ended | Seizure onset (left) > Seizure ends, post-ictal
        Seizure ON > Seizure OFF | Seizure beg > Seizure end
        Seizure start > Seizure complete | Anfallsbeginn > Anfallsende
        Anfall Anfang > Anfall Ende | Début de crise > Fin de crise
        Inicio de crisis > Fin de crisis | Inizio crisi > Fine crisi
        Begin aanval > Einde aanval | Anfall beginnt > Anfall endet | 発作開始 > 発作終了
        Начало приступа > Конец приступа | Focal onset seizure > Focal onset seizure end
        Sz onset > Sz ends, slowing begins | GTC start > GTC end | Absence onset > Absence end
        sz+ > sz- | <seizure> > </seizure> | Seizure onset > Seizure aborted
        Seizure from > Seizure until
        Non-convulsive seizure onset > Non-convulsive seizure end | Seizure start > Stop"""
    ),
)
def test_an_onset_and_an_end_make_a_seizure(pair):
    start, end = pair.split(" > ")
    log = [(10, 0, start), (12, 0, "Nurse enters"), (30, 0, end), (200, 0, start), (207, 0, end)]
    assert spans(*log) == [(10, 30), (200, 207)]


@pytest.mark.parametrize(
    "remark", ["Seizure spreads", "Clinical seizure onset", "sz continues", "Video end", "tonic"]
)
def test_a_remark_within_a_seizure_changes_nothing(remark):
    assert spans((10, 0, "Seizure onset"), (15, 0, remark), (30, 0, "Seizure end")) == [(10, 30)]


@pytest.mark.parametrize("text", ["Possible seizure", "seizure?", "?sz", "Seizure (suspected)"])
def test_a_doubt_is_refused_with_its_key(text):
    with pytest.raises(IctusError, match=r"dataset\.doubtful"):
        spans((10, 5, text))


def test_two_onsets_in_a_row_are_refused():
    with pytest.raises(IctusError, match="at 10 s has neither a duration"):
        spans((10, 0, "sz start"), (500, 0, "sz start"), (520, 0, "sz end"))


def test_keys_name_a_labs_own_words_for_the_edges():
    log = [(10, 0, "Sz A"), (30, 0, "Sz Z")]
    with pytest.raises(IctusError, match=r"dataset\.end_words"):
        spans(*log)
    parser = LabelParser(LabelSettings(start_words=["a"], end_words=["z"]))
    assert [(m.onset_s, m.end_s) for m in seizures_in(log, "a.edf", parser)[0]] == [(10, 30)]
