"""Turn recordings into the inputs of networks.

Other packages may use `windows` (cutting and labelling), `stream` (windows from chunks of signal),
`extract` (the kinds of features), `store` (their cache), `scaling` and `moments` (scalers),
`augment`, `steady` and `square_waves` (interference), `custom` (the user's code) and `scalp`.
"""
