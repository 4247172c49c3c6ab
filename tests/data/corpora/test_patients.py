"""Who the patient is. Taking one person for two leaks across a split."""

from unicodedata import normalize

import pytest

from ictus.base.errors import IctusError

pytestmark = pytest.mark.slow


@pytest.fixture
def people(load, tmp_path):
    """For the recordings in the order of their names, a letter for each person, or `-`."""

    def people(name="edf", **keys):
        recordings = sorted(load(name, tmp_path, **keys).recordings, key=lambda r: r.name)
        letters = {None: "-"}
        return "".join(letters.setdefault(r.patient, chr(64 + len(letters))) for r in recordings)

    return people


@pytest.fixture
def column(add, put, people):
    def column(heading, cells):
        for number in range(len(cells)):
            add(f"{2020 + number % 2}/r{number}.edf", seconds=5)
        rows = "".join(f"r{number},1,2,{cell}\n" for number, cell in enumerate(cells))
        return people(annotations=put("t.csv", f"file,onset,duration,{heading}\n{rows}"))

    return column


@pytest.mark.parametrize(
    "heading",
    [
        *("Patient No.", "Patient #", "Pat. ID", "PatientNumber", "pt", "Subject Code", "subj_id"),
        *("Participant", "participant_label", "Case", "case_id", "MRN", "Patient Name", "Name"),
        *("ID", "Study ID", "person", "Patienten-Nr.", "N° patient", "ID paciente", "Paziente"),
        *("Hospital No", "patient_uid", "Patient initials", "Patient ref", "sub", "SubjID", "SID"),
        *("Patient (anonymised)", "anon_id", "Proband", "Pacjent", "Patiënt", "patient_idx"),
        *("USUBJID", "Patient pseudonym", "research_id", "who", "Chart No", "EMU patient", "Hasta"),
    ],
)
def test_a_column_of_patients_is_found_by_its_heading(column, heading):
    assert column(heading, ["k1", "k1", "k2", "k3"]) == "AABC"


@pytest.mark.parametrize("heading", ["Patient age", "patient_sex", "Patient state", "Reviewer"])
def test_other_columns_are_no_patients(column, heading):
    assert column(heading, ["k1", "k1", "k2", "k3"]) == "----"


@pytest.mark.parametrize(
    "spellings",
    [
        ("Zoë", normalize("NFD", "Zoë")),
        ("anna", "ANNA"),
        ("Strauß", "STRAUSS"),
        ("Anna Lee", "Anna  Lee "),
        ("Anna Lee", "Anna\N{NO-BREAK SPACE}Lee"),
        ("P01", "Ｐ０１"),
        ("007", "7"),
        ("7", "7.0"),
        ("İpek", "ipek"),
        ("Işık", "IŞIK"),
        ("O'Neil", "O’Neil"),
        ("P-01", "P\N{NON-BREAKING HYPHEN}01"),
    ],
)
def test_one_name_in_two_spellings_is_one_person(column, spellings):
    assert column("patient", [*spellings, "Bo"]) == "AAB"


@pytest.mark.parametrize(
    ("folders", "expected"),
    [
        ("train/p1 train/p2 dev/p3 eval/p3", "ABCC"),
        ("Training/anna Validation/bo Testing/cy Testing/anna", "ABCA"),
        ("train_set/x1 test_set/x2 test_set/x2", "ABB"),
        ("edf/train/aa edf/train/bb edf/dev/cc", "ABC"),
        ("train train test", "---"),
        ("seizure non-seizure seizure", "---"),
        ("ictal interictal preictal", "---"),
        ("sz no_sz sz", "---"),
        ("with_seizures without_seizures with_seizures", "---"),
        ("epilepsy healthy controls", "---"),
        ("00_epilepsy 01_no_epilepsy 00_epilepsy", "---"),
        ("abnormal normal normal", "---"),
        ("focal generalized background", "---"),
        ("seizure artifact sleep", "---"),
        ("positive negative negative", "---"),
        ("class0 class1 class1", "---"),
        ("fold1 fold2 fold3", "---"),
        ("2019 2020 2020-06", "---"),
        ("January February March", "---"),
        ("site_a site_b site_b", "---"),
        ("HospitalA HospitalB HospitalB", "---"),
        ("seizure/anna normal/anna normal/bo", "AAB"),
        ("seizure/Anna normal/anna normal/bo", "AAB"),
        ("anna/seizure anna/normal bo/seizure", "AAB"),
        ("raw/p1/day1 raw/p1/day2 raw/p2/day1", "AAB"),
        ("Mine/train/anna Mine/test/bo Mine/test/bo", "ABB"),
        ("anna/train anna/test", "AA"),
        ("berlin/p1 berlin/p2 paris/p3", "ABC"),
        ("Control01 Control02 Patient01", "ABC"),
        ("1 2 2", "ABB"),
        ("2001 2002 2003 2050", "ABCD"),
        ("April June Bo", "ABC"),
        ("Val Art Bo", "ABC"),
    ],
)
def test_folders_name_patients_unless_they_sort_otherwise(add, people, folders, expected):
    for number, folder in enumerate(folders.split()):
        add(f"{folder}/r{number}.edf", seconds=5)
    assert people() == expected


@pytest.mark.parametrize(
    "code",
    [
        *("0", "000000", "X", "xxx", "anonymous", "Anonymized", "ANON", "unknown", "NA", "N/A"),
        *("none", "-", "?", "***", "No_Name", "Patient", "PatientID", "123456", "999999", "test"),
        *("de-identified", "REDACTED", "Anonymous_Patient", "John_Doe", "not_available", "-1"),
        *("00000000-0000", "1111111", "ID0000", "UNDEFINED", "anonymised_id", "nil", "blinded"),
    ],
)
def test_a_placeholder_is_no_patient(add, people, code):
    for name in "abc":
        add(f"{name}.edf", seconds=5, patient=code)
    assert people() == "---"


def test_codes_in_headers_name_patients_across_folders(add, people):
    for name, code in (("x/a", "K7"), ("y/b", "k7"), ("x/c", "K8"), ("y/d", "K9")):
        add(f"{name}.edf", seconds=5, patient=code)
    assert people() == "AABC"
    assert people(patient_from="folder") == "ABAB"
    assert people(patient_from="none") == "----"


def test_names_that_contradict_the_folders_are_refused_until_a_key_says(add, people):
    for name in ("x/pat1_a", "y/pat1_b", "x/pat2_a"):
        add(f"{name}.edf", seconds=5)
    with pytest.raises(IctusError, match=r"dataset\.patient_pattern"):
        people()
    assert people(patient_pattern=r"(pat\d+)_") == "AAB"
