name: random_windows  # leaky: windows of one recording land in both the training and the test set
folds: 1  # more than 1 cross-validates
test: 0.2  # the share held out when folds is 1
per_patient: false  # one model for each patient
