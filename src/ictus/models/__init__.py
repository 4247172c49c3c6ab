"""Define what can be trained: networks, pretraining objectives, losses and heads.

Other packages use `settings` for the keys, `registry` and `pretraining` to ask what a network or
an objective can do, and `assembly` to build one. They never compare a network's name.
"""
