name: tree
max_depth: 12
max_examples: 200000
