# Search only τ and the threshold. They act on stored scores, so the network trains once.
metric: val/f1
pruner: none
space:
  decision:
    tau: {low: 1, high: channels}
    threshold: {low: 0.05, high: 0.95}
