name: svm
c: 1.0
kernel: rbf  # or linear, poly
max_examples: 20000  # a seeded sample beyond this, as fitting is quadratic
