# @package _global_
# A patient's own model from one or two marked recordings. Add init.from=general, a launch of
# best/general; without it, this is the control, from a random start.
defaults:
  - /experiment/best/general
  - override /split: leave_one_record_out

split: {folds: 1, validation: 0.2, labelled: 0.01}
balance: {windows: 480}
finetune: {epochs: 3, lr: 0.003}
control: {epochs: 5, lr: 0.002}
decision: {smoothing: 2, threshold: 0.5, calibration: fold, ensemble: false}
search:
  metric: val/balanced_accuracy
