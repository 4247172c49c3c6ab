from datetime import datetime

import pytest

from ictus.base.errors import IctusError
from ictus.data import text as text_files
from tests.generate import eeg, write_edf

CLEAN = "file,onset,duration\nMüller.edf,3725.5,30\n"


@pytest.fixture
def spans(tmp_path, load):
    write_edf(
        tmp_path / "Müller.edf", eeg(1, 4000, 4), ["C3"], 4, start=datetime(2021, 3, 4, 23, 30)
    )

    def spans(text, encoding="utf-8", **keys):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        (recording,) = load("folder", tmp_path, annotations="t.csv", **keys).recordings
        return [(event.onset_s, event.end_s) for event in recording.events]

    return spans


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_read_alike(spans, encoding):
    assert spans(CLEAN, encoding) == [(3725.5, 3755.5)]


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\r\nfile;onset;duration\r\nMüller.edf;3725,5;30\r\n;;\r\n",
        "Seizures, ward 3\n\nFILE\tOnset (s)\tEnd [s]\nMÜLLER.EDF\t3725.5\t3755.5\n",
        "```csv\nfile,onset,duration\nMüller.edf,3725.5,30\n```\n",
        "file,onset,end\rMüller,01:02:05.5,1:02:35.5\r",
        'notes,Duration_s,File name,Start\n"a, b\nc",30 s,Müller.edf,"3,725.5"\n',
        "file;onset;duration\n;[s];[s]\nMüller.edf;3.725,5;30,000\n",
        "file onset duration\n# checked\nMüller.edf   ３７２５.５   30\n",
        "file,onset,duration,type\nMüller.edf,0,3725,bckg\nMu\u0308ller.edf,3725.5,30,focal\n",
    ],
)
def test_layouts_read_alike(spans, text):
    assert spans(text) == [(3725.5, 3755.5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file;onset;duration\nMüller;1.234;30\n", "line 2: onset '1.234' may be a decimal"),
        ('file,onset,duration\nMüller,"1,234",30\n', "line 2: onset '1,234' may be a decimal"),
        ("file,onset,duration\nMüller,12,5,30\n", "line 2 has 4 cells under 3 headings"),
        ("file,onset,duration\n\nMüller,02:05,30\n", "line 3: onset '02:05' is not a time"),
        ("file,onset,duration\nMüller,inf,30\n", "is not a time"),
        ("file,onset,duration,end\nMüller,1,30,90\n", "is not the end"),
        ("file,onset,onset,end\n", "two columns called onset"),
        ('file,onset,end,note\nMüller,1,2,"a\nMüller,5,6,b\n', "line 2.*quote"),
        ("file,when,how long\n", "no header row.*dataset.columns"),
        ("file,onset\n", "neither a duration nor an end"),
        ("PK\x03\x04", "workbook"),
        ("", "it is empty"),
    ],
)
def test_doubtful_tables_get_a_message(spans, text, message):
    with pytest.raises(IctusError, match=message):
        spans(text)


def test_an_oversized_file_is_refused(spans, monkeypatch):
    monkeypatch.setattr(text_files, "MAX_TEXT_BYTES", 10)
    with pytest.raises(IctusError, match="limit for a text file"):
        spans(CLEAN)
