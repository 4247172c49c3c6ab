from ictus.base.messages import warn
from ictus.launch.warning_log import recorded_warnings, recording_warnings


def test_warnings_are_kept_once_each_and_still_shown(tmp_path, caplog):
    with recording_warnings(tmp_path):
        for text in ("two\nlines", "postgresql://me:secret@host/db is down", "two\nlines"):
            warn(text)
    warn("afterwards")
    first, second = recorded_warnings(tmp_path)
    assert (first, "secret" in second, second[-7:]) == ("two lines", False, "is down")
    assert len(caplog.records) == 4


def test_a_folder_that_cannot_be_written_loses_no_warning(tmp_path, caplog):
    with recording_warnings(tmp_path / "gone"):
        warn("the disk is full")
    assert (caplog.messages, recorded_warnings(tmp_path / "gone")) == (["the disk is full"], [])
