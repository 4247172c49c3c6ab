"""Read samples in µV from signal files. Nothing here knows what a label means.

Other packages may use `opening`, `source` and `array`.
"""
