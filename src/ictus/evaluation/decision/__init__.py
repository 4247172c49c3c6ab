"""Turn each channel's scores into a decision for each window, and those into alarms.

`vote` and `alarms` apply a rule. `tuning` chooses its `auto` values on `window_scores`, with
`event_rules` where it goes by event metrics.
"""
