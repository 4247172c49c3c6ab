# Search the depth, each layer's width, the dropout and the learning rate.
space:
  model:
    hidden_sizes: {depth: [1, 3], width: [32, 256], log: true}
    dropout: {low: 0.0, high: 0.5}
  finetune:
    lr: {low: 0.001, high: 0.02, log: true}
