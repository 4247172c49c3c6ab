name: boosting
trees: 100
lr: 0.1
max_depth: 6
max_examples: 200000
