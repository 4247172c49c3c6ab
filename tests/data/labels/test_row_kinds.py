"""Which rows of a lab's table are seizures."""

import pytest

from ictus.base.errors import IctusError


@pytest.fixture
def counted(add, put, seizures):
    """The numbers of the rows that count, given the columns beyond file, onset and duration."""
    add("a.edf")

    def counted(text, **keys):
        heading, *cells = text.split("|")
        rows = "".join(f"a.edf,{10 * n},5,{cell}\n" for n, cell in enumerate(cells, 1))
        table = put("t.csv", f"file,onset,duration,{heading}\n{rows}")
        return "".join(str(int(at // 10)) for at, _ in seizures(annotations=table, **keys))

    return counted


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ("event|Seizure|Eye blink|Chewing|SZ", "14"),
        ("event_type|seizure|artifact|sleep spindle", "1"),
        ("Event Name|Seizure|Lights off|Nurse in room", "1"),
        ("class|ictal|interictal|preictal|postictal", "1"),
        ("category|Seizure|Non-seizure|seizure", "13"),
        ("annotation|sz|spike|spike and wave|sharp wave", "1"),
        ("finding|Electrographic seizure|Slowing|Electrode pop", "1"),
        ("type|seizure|artifact|spike", "1"),
        ("type|seizure|arousal|IED|PNES", "1"),
        ("type|focal|generalized|artefact", "12"),
        ("type|focal|bckg|absence", "13"),
        ("type|FBTC|FIAS|FAS|subclinical", "1234"),
        ("type|tonic-clonic|myoclonic|non-epileptic", "12"),
        ("type|seizure|photic stimulation|hyperventilation|eyes closed", "1"),
        ("kind|seizure|noise|seizure", "13"),
        ("seizure_type|IAS|WIAS|FBTC", "123"),
        ("seizure type|1|2|3", "123"),
        ("Seizure type|focal aware|unknown|unclassified", "123"),
        ("label|fnsz|bckg|gnsz|eyem|musc", "13"),
        ("label|1|0|1", "13"),
        ("label|1|-1|1", "13"),
        ("label|S|N|S", None),
        ("label|seizure|seizure-free|no seizure|normal", "1"),
        ("label|seizure|not_seizure|nonseizure|non_seiz|noseiz", "1"),
        ("label|artifact|artifact|spike", ""),
        ("label|seizure||seizure", None),
        ("label|Anfall|Artefakt|kein Anfall", "1"),
        ("Ereignis|Anfall|Augen zu|Schlaf", "1"),
        ("état|crise|artefact|sommeil", "1"),
        ("state|ictal|interictal|ictal", "13"),
        ("status|seizure|artifact|seizure", "13"),
        ("status|confirmed|rejected|confirmed", "13"),
        ("verdict|accepted|false positive|accepted", "13"),
        ("review|TP|FP|TP", "13"),
        ("what|seizure|movement|seizure", "13"),
        ("comment|seizure|artifact|seizure", "13"),
        ("comment|from sleep|with chewing|eyes open", "123"),
        ("notes|muscle artefact obscures onset||typical", "123"),
        ("notes|typical seizure||short", "123"),
        ("vigilance|asleep|awake|asleep", "123"),
        ("description|Seizure; left temporal|Chewing artefact|Seizure with artefact", "13"),
        ("description|left temporal onset|right temporal onset", "12"),
        ("description|staring and lip smacking|arm jerks", "12"),
        ("is_seizure|True|False|TRUE", "13"),
        ("isSeizure|yes|no|Yes", "13"),
        ("Seizure?|Y|N|Y", "13"),
        ("Seizure (Y/N)|y|n|n", "1"),
        ("seizure|x||x", "13"),
        ("seizure|1.0|0.0|1.0", "13"),
        ("seizure|0|0", ""),
        ("seizure|1|2|3", "123"),
        ("seizure|+|-|+", "13"),
        ("seizure|present|absent|present", "13"),
        ("seizure|positive|negative|pos|neg", "13"),
        ("seizure_no|1|2|3", "123"),
        ("seizure_index|0|1", "12"),
        ("seizure_present|1|0", "1"),
        ("seizure_flag|1|0", "1"),
        ("has_seizure|1|0", "1"),
        ("contains seizure|1|0", "1"),
        ("seizure detected|1|0", "1"),
        ("sz|1|0", "1"),
        ("ictal|1|0", "1"),
        ("Anfall|ja|nein", "1"),
        ("flag|1|0|1", None),
        ("y|1|0", "1"),
        ("target|0|1", "2"),
        ("ground_truth|1|0", "1"),
        ("confirmed|yes|no", "1"),
        ("exclude|0|1", "1"),
        ("is_artifact|0|1", None),
        ("video|1|0|1", "123"),
        ("from_sleep|yes|no", "12"),
        ("seizure,artifact|1,0|0,1|1,1", "13"),
        ("type,label|focal,seizure|,artifact|generalized,seizure", "13"),
        ("label,confirmed|seizure,yes|seizure,no|artifact,yes", "1"),
        ("type,description|annotation,seizure|annotation,spike", "1"),
        ("type,label|event,seizure|event,blink", "1"),
        ("label,comment|seizure,no video|seizure,not seen by nurse", "12"),
        ("label|1|2|3", None),
        ("Seizure No.|1|1", "12"),
        ("seizure type|1|1", "12"),
        ("postictal|yes|no", "12"),
        ("clinical seizure|1|0", "12"),
        ("seizure from sleep|y|n", "12"),
        ("GTC|1|0", "12"),
        ("PNES|1|0", "2"),
        ("seizure by rater 2|1|0", None),
        ("seizure|1|0|maybe|1", None),
        ("type|focal from sleep|absence with eye blinks|focal slowing", "12"),
        ("description|chewing|from sleep", None),
        ("description|Seizure with head turning|Electrode artefact|Nurse in room", "1"),
        ("label,flag|seizure,1|seizure,0|blink,1", "12"),
        ("label|seizure|possible seizure", None),
    ],
)
def test_rows_count_by_their_labels_or_are_refused_with_a_key(counted, columns, expected):
    if expected is None:
        with pytest.raises(IctusError, match=r"t\.csv.*dataset\.\w+"):
            counted(columns)
    else:
        assert counted(columns) == expected


@pytest.mark.parametrize(
    ("columns", "keys", "expected"),
    [
        ("label|1|2|3", {"seizure_words": ["2"]}, "2"),
        ("label|S|N|S", {"seizure_words": ["S"]}, "13"),
        ("label|S|N|S", {"columns": {"type": "none"}}, "123"),
        ("flag|1|0|1", {"columns": {"seizure": "flag"}}, "13"),
        ("flag|1|0|1", {"columns": {"seizure": "none"}}, "123"),
        ("label|seizure|possible seizure", {"doubtful": "count"}, "12"),
        ("label|seizure|possible seizure", {"doubtful": "ignore"}, "1"),
        ("label|seizure|subclinical seizure", {"other_words": ["subclinical"]}, "1"),
        ("a,b|seizure,spike|spike,seizure", {"columns": {"type": "b"}}, "2"),
    ],
)
def test_keys_settle_what_has_two_readings(counted, columns, keys, expected):
    assert counted(columns, **keys) == expected
