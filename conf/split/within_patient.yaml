name: within_patient  # one model a patient, on blocks of 5/7, 1/7 and 1/7 of the time
by_class: false  # cut each class's time apart, so that every subset holds seizures
