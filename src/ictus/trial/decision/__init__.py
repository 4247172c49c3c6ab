"""Choose a trial's decision rule on its validation scores, and evaluate its folds under it.

`calibration` fills in a rule's `auto` values, `best_decision` picks the values of the `decision`
keys that a search varies, and `evaluation` applies the rule. The rules themselves are defined in
`ictus.evaluation.decision`.
"""
