"""Read who had a seizure when.

`formats` has one module for each kind of label file, `table` finds the columns and the seizure
rows of a table, and `text` interprets single labels and times. Other packages may use `marks`,
`without_signals` and the modules of `formats`.
"""
