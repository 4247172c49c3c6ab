"""Times of day and elapsed times, in tables and in Siena's lists."""

from datetime import datetime

import pytest

from ictus.base.errors import IctusError

EVENING = datetime(2021, 3, 4, 23, 59, 0)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("onset,end", "23:59:50,00:00:10"),
        ("onset,end", "23:59:50,24:00:10"),
        ("onset,end", "23.59.50,00.00.10"),
        ("onset,end", "23:59:50.000,0:00:10.000"),
        ("onset,end", "23h59m50s,00h00m10s"),
        ("onset,end", "11:59:50 PM,12:00:10 AM"),
        ("onset,end", "11:59:50pm,12:00:10 a.m."),
        ("onset,duration", "23:59:50,20"),
        ("onset,duration", "23:59:50,00:00:20"),
        ("onset,duration", "23:59:50,20 s"),
        ("onset,duration (mm:ss)", "23:59:50,00:20"),
        ("Start time,End time", "2021-03-04 23:59:50,2021-03-05 00:00:10"),
        ("start,stop", "2021-03-04T23:59:50,2021-03-05T00:00:10"),
        ("start,stop", "04/03/2021 23:59:50,05/03/2021 00:00:10"),
        ("start,stop", "3/4/2021 11:59:50 PM,3/5/2021 12:00:10 AM"),
        ("start,stop", "04.03.2021 23:59:50,05.03.2021 00:00:10"),
        ("start,stop", "04-Mar-2021 23:59:50,05-Mar-2021 00:00:10"),
        ("date,onset,offset", "2021-03-04,23:59:50,00:00:10"),
        ("start date,start time,end date,end time", "4.3.21,23:59:50,5.3.21,00:00:10"),
        ("Seizure Start Time,Seizure End Time", "23:59:50,00:00:10"),
        ("recording start,seizure start,seizure end", "23:59:00,23:59:50,00:00:10"),
        ("clock time,duration (s)", "23:59:50,20"),
        ("time of day,duration", "23:59:50,20"),
        ("onset_clock,offset_clock", "23:59:50,00:00:10"),
        ("onset (hh:mm:ss),end (hh:mm:ss)", "23:59:50,00:00:10"),
        ("Beginn,Ende", "23:59:50 Uhr,00:00:10 Uhr"),
        ("onset,end", "00:00:50,00:01:10"),
        ("onset (mm:ss),end (mm:ss)", "00:50,01:10"),
        ("onset_ms,duration_ms", "50000,20000"),
        ("start_sample,end_sample", "1600,2240"),
        ("onset_sec,offset_sec", "50,70"),
        ("tmin,tmax", "50,70"),
        ("t0,t1", "50,70"),
        ("StartSec,EndSec", "50,70"),
        ("onset [s],length [s]", "50,20"),
    ],
)
def test_one_seizure_however_its_times_are_written(add, put, seizures, heading, cells):
    add("a.edf", start=EVENING, seconds=100)
    assert seizures(annotations=put("t.csv", f"file,{heading}\na,{cells}\n")) == [(50, 20)]


def test_times_with_two_readings_are_refused_until_a_key_says(add, put, seizures):
    add("a.edf", start=EVENING)
    table = put("t.csv", "file,onset,duration\na,00:00:20,5\n")
    with pytest.raises(IctusError, match=r"line 2.*dataset\.times=elapsed or dataset\.times=clock"):
        seizures(annotations=table)
    assert seizures(annotations=table, times="elapsed") == [(20, 5)]
    assert seizures(annotations=table, times="clock") == [(80, 5)]


@pytest.mark.parametrize("onset", ["22:00:00", "2021-03-09 23:59:50"])
def test_a_time_outside_the_recording_is_refused(add, put, seizures, onset):
    add("a.edf", start=EVENING)
    with pytest.raises(IctusError, match=r"line 2.*outside a\.edf"):
        seizures(annotations=put("t.csv", f"file,onset,duration\na,{onset},5\n"))


def test_a_recording_of_several_days_needs_the_date(add, put, seizures):
    add("a.edf", ["C3"], rate_hz=1, seconds=90_000, start=EVENING)
    with pytest.raises(IctusError, match="Add the date"):
        seizures(annotations=put("t.csv", "file,onset,duration\na,11:59:50 PM,5\n"))
    table = put("t.csv", "file,date,onset,duration\na,5 March 2021,11:59:50 PM,5\n")
    assert seizures(annotations=table) == [(86_450, 5)]


@pytest.mark.parametrize(
    "lines",
    [
        "Seizure start time: 23.59.50\nSeizure end time: 00.00.10",
        "Start time: 23:59:50\nEnd time: 00:00:10",
        "Seizure start time:\t23.59.50 \n\nSeizure end time:00:00.10",
        "Seizure start time: 23.59.55 (CLINICAL ONSET); 23.59.50 (ELECTRIC ONSET)\n"
        "Seizure end time: 00.00.10 opure 00.00.15",
        "Seizure start time: 2 3.59.50\nSeizure end time: 00.00.10",
    ],
)
def test_sienas_layout_is_read_as_it_comes(add, put, load, tmp_path, lines):
    for patient in ("PN70", "PN71"):
        add(f"{patient}/{patient}-1.edf", start=EVENING)
        put(
            f"{patient}/Seizures-list-{patient}.txt",
            f"{patient}\nData Sampling Rate: 32 Hz\n\nChannels in EDF files:\nChannel 1: C3\n\n"
            f"Seizure n 1\nFile name: {patient}-1.edf\nRegistration start time: 23.59.00\n"
            f"Registration end time:  00.01.00\n{lines}\n",
        )
    put("subject_info.csv", "patient_id, age_years, seizure\nPN70,55,IAS\n")
    found = [(r.patient, *r.events) for r in load("siena", tmp_path).recordings]
    assert [(p, e.onset_s, e.duration_s) for p, e in found] == [("PN70", 50, 20), ("PN71", 50, 20)]
