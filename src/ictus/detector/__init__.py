"""Save, load and run detectors, which go from a raw recording to seizure events.

Other packages may use `detector` (the `Detector`), `detection` (its result), `stream` (live
signal), `quality` (flat and disturbed signal), `spec`, `classifier`, `leakage`,
`distribution_shift`, `corpus_scores` (`ictus evaluate`) and `predictions` (stored detections).
"""
