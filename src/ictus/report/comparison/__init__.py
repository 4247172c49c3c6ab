"""Build one table of several methods, with paired tests. This is `ictus compare`.

A *method* is a launch's winner, or one setting of a grid, with all its seeds. The other packages
call `scores.compare_methods`, and hand its result to `tables`. `compared_methods` reads the
methods from their launches, and `pairing` decides which of them were tested on the same data.
"""
