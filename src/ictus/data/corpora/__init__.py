"""Join signal files to their labels and patients, and check the result.

Other packages may use `loading`, `unlabelled`, `summary` and `catalog`.
"""
