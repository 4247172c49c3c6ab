"""Compute confidence intervals and paired tests. Nothing here draws.

`patient_intervals` and `recording_intervals` give one launch's intervals, with `jackknife`'s
formulas. `paired_tests` tests whether two methods differ, and `few_labels` what pretraining gains.
"""
