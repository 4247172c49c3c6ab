name: given  # the sides of a table's column, or of train, dev and test folders
per_patient: false
