# The keys that belong to no config group. Later entries of this list override earlier ones.
defaults:
  - _self_
  - dataset_keys
  - search_keys
  - features: raw
  - split: by_recording
  - scaler: standard
  - balance: none
  - augment: none
  - normalise: none
  - corruption: none
  - loss: cross_entropy
  - head: softmax
  - dataset: simulated
  - model: sdae
  - search: null
  - experiment: null

name: null  # The launch's name. null derives one from the config.
seed: 0  # Seeds the weights, the batches and the search. split.seed seeds the split.
# stage seeds each stage from (seed, fold, stage), so that configs share their first weights, batch
# order and masks. hash seeds it from all of its settings, so that any change draws everything anew.
seeding: stage
repeats: 1  # Train each trial with this many seeds, from `seed` up, and report their mean.

window:
  seconds: null  # The window's length. Set either this or `samples`.
  samples: null
  stride: null  # The step between windows, in the same unit. null derives it from `overlap`.
  overlap: 0  # The fraction of a window that the next one repeats.
  context_s: 0  # The model also sees this many seconds before each window.
  label: majority  # A window is a seizure if half of it is. Also: any, all, last (its last sample).
  sampling: all  # around_onset takes as many windows just before each onset as just after it.
  task: detection  # prediction tells preictal from interictal windows.
  horizon_s: 3600  # In prediction, this long before an onset is preictal.
  gap_s: 14400  # In prediction, interictal windows are at least this far from any seizure.

features:
  quantiles: 0  # Replace the channels by this many of their order statistics, highest first.
  past_s: null  # Divide each channel by its typical amplitude over about this many past seconds.
  past_skips_flat: true  # Flat signal does not count toward that typical amplitude.
  remove_steady: false  # Remove steady interference and calibration waves from each window.

split:  # split._target_ may name a scikit-learn splitter, such as GroupKFold.
  validation: 0.25  # The fraction of the training data that becomes the validation set.
  validate_last: false  # Validate on the end of each class's time instead of whole recordings.
  labelled: 1.0  # Keep the labels of only this fraction of the training and validation sets.
  seed: 0

init:
  from: null  # Start from the weights of this launch, MLflow run or detector file.
  part: network  # encoder copies all but the output layer.
  fold: null  # Which fold's model to copy, if the source is cross-validated.

pretrain:
  epochs: 5  # The epochs of each pretraining stage. 0 starts from random weights.
  objective: null  # denoising, contrastive or {_target_: a LightningModule}. null is the model's.
  temperature: 0.2  # The temperature of the contrastive (NT-Xent) loss.
  reach_s: 10  # A contrastive pair lies at most this many seconds apart, in one recording.
  augment: null  # Augmentation for pretraining alone, such as {gain: 0.4}. null uses `augment`.
  data: []  # Further corpora to pretrain on, as folders or .npz files. They need no labels.
  lr: 0.003
  optimizer: adam  # Also: sgd, or any torch optimiser, as in {_target_: torch.optim.RAdam}.
  weight_decay: 0.0
  schedule: one_cycle  # Also: constant, or any torch scheduler as a {_target_: …}.
  epoch_size: null  # Train on only this many examples in each epoch.
  clip_norm: null  # Clip each model's gradient to this norm.

finetune:
  epochs: 30
  lr: 0.003
  optimizer: adam
  weight_decay: 0.01
  schedule: one_cycle
  epoch_size: null
  clip_norm: null
  patience: 15  # Stop after this many epochs without a better validation score. null never stops.
  monitor: balanced_accuracy  # Picks the epoch to keep. Also: accuracy, loss, last, a logged name.
  mode: null  # min or max, if the name in `monitor` does not tell which way is better.
  objective: null  # {_target_: …} names a LightningModule of yours that trains the network.
  freeze: false  # Train only the output layer.
  corrupt: true  # Apply `corruption` to the inputs in fine-tuning too.

# The schedule of a control that starts from random weights. Without pretraining or init.from, each
# key here replaces the same key of `finetune`, unless it is null or you set that key yourself.
control:
  epochs: null
  lr: null
  weight_decay: null
  schedule: null
  freeze: null

batch_size: 128
batch_fields: [x, y]  # What a batch holds. Also: patient, recording, corpus, start_s, weight.
# After each epoch, validate on every seizure window and about this many other examples, which are
# weighted to stand for all. null validates on the whole set, even when epoch_size is set.
val_size: 16000
callbacks: {}  # Lightning callbacks by name, each with a _target_ and its arguments.
trainer: {}  # Arguments for Lightning's Trainer, as in +trainer.accumulate_grad_batches=4.

metrics: {}  # More metrics by name, each with a _target_ such as sklearn.metrics.matthews_corrcoef.

decision:
  tau: auto  # The number or fraction of channels that must vote seizure. auto tunes it.
  threshold: 0.5  # The probability at which a channel votes seizure, or auto.
  smoothing: 1  # Average the scores of this many windows, up to the current one, or auto.
  min_duration_s: 0  # Drop alarms that are shorter than this, or auto.
  merge_gap_s: 0  # First join alarms that are closer than this, or auto.
  metric: f1  # What auto maximises on the validation set. Also: balanced_accuracy, event_f1.
  false_alarms_per_day: null  # Take the most sensitive threshold within this budget.
  per_recording: false  # Average each recording's windows, and score recordings.
  ensemble: false  # The detector of several folds averages their models. false refits one model.
  calibration: fold  # pooled chooses auto values on the validation scores of all folds together.

pack: 8  # How many trials are proposed at once and may train as one pack. 1 turns packing off.
precision: 32-true  # Also: bf16-mixed, 64-true.
accelerator: auto  # Also: cpu, gpu.
checkpoint:
  seconds: 30  # The time between checkpoints, which is the most training that a kill can cost.
figures: true  # Draw the winner's figures when the launch ends.
