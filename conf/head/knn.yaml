name: knn
neighbours: 5
max_examples: 50000
