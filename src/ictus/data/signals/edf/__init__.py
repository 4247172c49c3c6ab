"""Read EDF, EDF+ and BDF files, a block of records at a time."""
