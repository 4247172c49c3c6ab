"""Divide windows into training, validation and test sets that do not leak, and balance classes.

Other packages may use `fold` (the settings and types), `protocols.make_split`, `partition`,
and the samplers of training and validation data: `balance`, `redraw` and `sample`.
"""
