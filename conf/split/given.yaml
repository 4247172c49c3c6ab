name: given  # the subsets of a table's column, or of train, dev and test folders
per_patient: false
