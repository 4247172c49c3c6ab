"""Write the report's Methods section: what was done in one trial, as a paper would say it.

Each module returns paragraphs by topic: `protocol` (data, split, search, metrics, software),
`inputs` (signal to features), `training` (the model and how it was fitted) and `decision` (scores
to alarms). Every sentence must be true of the config at hand, so each is guarded by the keys that
it rests on. A network or an objective supplies its own sentence.
"""
