"""Which of a recorder's signals are EEG, and what they are called."""

import pytest

from ictus.data.channels import Montage

SCALP = ["Fp1", "F7", "C3", "O1"]


def eeg_of(labels):
    return Montage(labels).eeg(range(len(labels)))


@pytest.mark.parametrize(
    "form",
    [
        *("{}_REF", "{}-Ref", "EEG {}-REF", "EEG_{}", "EEG{}", "EEG {}_Ref", "{}:REF", "{}/Ref"),
        *("{} REF", "{}.REF", "{}-LE", "{}_LE", "{}-AVG", "{}_avg", "{}-Av", "{}-CAR", "{}:G2"),
        *("{}-A1", "{}_A1", "{}:M2", "{}-A1A2", "{}-(A1+A2)", "{} - A1+A2", "{}-LM", "{}-Cz"),
        *("{}-Org", "{}..", "POL {}", "{} (uV)", "{} [REF]", "{}-REF1", "EEG {}-GND", "eeg.{}"),
        *("{}-RF", "{}_Org", "{}-EEG", "{} EEG", "{}Ref", "EEG-{}", "EEG:{}", "{}_Cz", "{}-0"),
    ],
)
def test_a_bipolar_channel_is_derived_however_the_reference_is_spelt(form):
    montage = Montage([form.format(name) for name in ("Fp1", "F7", "T3")])
    assert montage.recipe("F7-T7") == ((1, 1), (2, -1))
    assert montage.recipe("FP1") == ((0, 1),) or "Cz" in form


@pytest.mark.parametrize(
    "label",
    [
        *("F7:T3", "F7_T3", "F7/T3", "F7 - T3", "F7–T7", "F7 T3", "F7T3", "EEG F7-T3", "F7.T3"),
        *("EEG F7-EEG T3", "F7-T3-0", "F7->T3", "EEG F7_T3", "F7,T3", "F7|T3", "F7-T3 (uV)"),
    ],
)
def test_a_bipolar_channel_is_found_however_it_is_spelt(label):
    assert Montage(["C3-P3", label]).recipe("F7-T7") == ((1, 1),)


SENSORS = [
    *("ECG", "EKG1", "ECG II", "EEG EKG1-REF", "EMG chin", "EOG-L", "LOC", "ROC", "Resp", "SpO2"),
    *("Pleth", "Pulse", "HR", "Heart Rate", "IBI", "BURSTS", "SUPPR", "aEEG", "Photic", "DC01"),
    *("POL DC03", "POL $A1", "Trigger", "STI 014", "Status", "Marker", "MK", "Event", "EtCO2"),
    *("Thorax", "Abdomen", "Airflow", "Snore", "Body Pos", "Temp", "Acc X", "GyroZ", "Battery"),
    *("OSAT", "PR", "NIBP", "ABP", "ICP", "rSO2", "SEF95", "BSR", "Leg L", "Sync", "Counter"),
    *("C3 impedance", "C3 aEEG", "Alpha power", "ADR", "Spike rate", "SQI", "Nasal", "Mic", "TRIG"),
]


@pytest.mark.parametrize("eeg", [SCALP, ["LA1", "LA2", "LA3"], ["EEG left", "EEG right"]])
def test_sensors_and_trends_are_no_eeg(eeg):
    assert eeg_of([*eeg, *SENSORS]) == eeg_of(eeg)
    assert len(eeg_of(eeg)) == len(eeg)


@pytest.mark.parametrize(
    "extras",
    [
        ["X1", "X2", "X3"],
        ["POL E", "POL PG1", "POL PG2"],
        ["EXG1", "EXG2", "EXG3"],
        ["EEG 26-REF", "EEG 27-REF", "EEG 28-REF"],
        ["Ch1", "Ch2", "Ch3"],
        ["AI1", "AI2", "AI3"],
        ["Input 1", "Input 2", "Input 3"],
        ["CQ_F7", "CQ_O1"],
    ],
)
def test_spare_inputs_beside_scalp_electrodes_are_no_eeg(extras):
    assert eeg_of([*SCALP, *extras]) == ["FP1", "F7", "C3", "O1"]


@pytest.mark.parametrize(
    "labels",
    [
        "T1 T2 T3 T4 T5 T6",
        "T1 T2 T3 T4",
        "T3 T4 T5 T6 T7 T8",
        "T1 T2 T3 T4 T5 T6 H1 H2 H3 H4",
        "T1-T2 T2-T3 T3-T4 T4-T5",
        "F1 F2 F3 F4 T1 T2 T3 T4 O1 O2 O3 O4",
        "T2 T3 T4 T5 T6 A1 A2 A3",
        "T1 T2 T3 T4 T5 T6 T7 T8 FZ CZ",
        "T1 T2 T3 T4 T5 T6 TP1 TP2 TP3 FZ CZ",
        "T3 T4 T5 T6 LH1 LH2 LH3 LH4",
        "PR1 PR2 PR3 PR4 HR1 HR2 HR3 HR4 ACC1 ACC2 ACC3 ACC4 T1 T2 T3 T4",
    ],
)
def test_depth_contacts_keep_their_names(labels):
    assert eeg_of(labels.split()) == labels.split()


@pytest.mark.parametrize(
    "labels", ["T3 T4", "T3 T4 T5 T6", "Fp1 F7 T1 T2 T3 T4 T5 T6 O1", "T1 T2 T3 T4 C3 C4"]
)
def test_old_scalp_names_become_new_ones(labels):
    assert "T7" in eeg_of(labels.split())
