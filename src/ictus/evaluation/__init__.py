"""Turn a model's scores into decisions, and compute metrics of those decisions.

Everything here is a function of plain arrays. Other packages may use:

- `decision`: from each channel's scores to a decision for each window.
- `fold_predictions`: one fold's decisions, paired with their windows.
- `accumulator`: the one place where decisions become metrics.
- `metrics`, `events`, `custom_metrics`: the definitions of window, event and users' metrics.
- `summary`, `spread`, `caveats`: how metrics are stored, averaged over seeds and qualified.
- `listing`: every seizure and false alarm, with its outcome.
- `szcore`, `files`: writing SzCORE's TSV files, and scoring such files against a reference.
"""
