"""Score detections that come as SzCORE TSV files, for `ictus score` and `ictus import`.

`scoring` is the entry point of `ictus score`, and `references` says what kind of reference a path
is. `detections` finds and reads the file of each recording in a corpus. `trees` pairs two folders
of TSV files.
"""
