# Search the depth, each layer's width and the dropout. Each network takes its best τ.
metric: val/f1
space:
  model:
    hidden_sizes: {depth: [1, 3], width: [16, 128], log: true}
    dropout: {low: 0.0, high: 0.5}
  decision:
    tau: {low: 1, high: channels}
