"""Turn recordings into the inputs of networks.

Other packages may use `windows` (cutting and labelling), `stream` (windows from chunks of signal),
`extract` and `kinds` (the features), `store` (their cache), `scaling` and `moments` (scalers),
`augmentation`, `interference`, `custom` (the user's code), `scalp` and `matrix_product`.
"""
