name: logistic
c: 1.0
max_examples: 200000
