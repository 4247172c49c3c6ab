name: svm
c: 1.0
kernel: rbf  # Also: linear, poly.
max_examples: 20000  # Fit on a seeded sample of this size, since the cost is quadratic.
