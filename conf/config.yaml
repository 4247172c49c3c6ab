# Every key that is not a group's own. Later entries of this list override earlier ones.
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

name: null  # of the launch; null derives one from the config
seed: 0  # of weights, batches and the search; split.seed draws the split
repeats: 1  # train each trial with so many seeds, from `seed` up, and report their mean

window:
  seconds: null  # set this or samples
  samples: null
  stride: null  # in the same unit; null leaves it to overlap
  overlap: 0  # the share of a window that the next one repeats
  context_s: 0  # the model also sees so many seconds before each window
  label: majority  # a window is seizure if half of it is; or any, all, last (its last sample)
  sampling: all  # or around_onset: as many windows just before each onset as just after
  task: detection  # or prediction: preictal against interictal
  horizon_s: 3600  # prediction: this long before an onset is preictal
  gap_s: 14400  # prediction: interictal is at least this far from any seizure

features:
  quantiles: 0  # replace the channels by so many of their order statistics, highest to lowest
  past_s: null  # divide each channel by its typical size over about so many past seconds

split:
  name: ???
  validation: 0.25  # the share of the training side
  validate_last: false  # validate on the end of each class's time, not on whole recordings
  labelled: 1.0  # keep the labels of only this share of the training and validation sides
  seed: 0

init:
  from: null  # a launch name, run id or detector file to start from
  part: network  # or encoder, under a new output layer
  fold: null  # which fold's model, if the source is cross-validated

pretrain:
  epochs: 5  # for each layer; 0 gives a random start
  objective: null  # denoising or contrastive; null is a dense model's own, and none for the others
  temperature: 0.2  # contrastive: lower tells rivals apart more sharply
  reach_s: 10  # contrastive: a window's partner lies this close to it, in the same recording
  augment: null  # pretraining's own augment keys, as {gain: 0.4}; null takes those of augment
  data: []  # further corpora, which need no labels: folders or .npz files
  lr: 0.003
  optimizer: adam  # or sgd
  weight_decay: 0.0
  schedule: one_cycle  # or constant
  epoch_size: null  # train on only so many examples an epoch
  clip_norm: null  # scale each model's gradient down to this norm

finetune:
  epochs: 30
  lr: 0.003
  optimizer: adam
  weight_decay: 0.01
  schedule: one_cycle
  epoch_size: null
  clip_norm: null
  patience: 15  # stop after so many epochs with no better validation figure; null never does
  monitor: balanced_accuracy  # or accuracy, loss, last: picks the epoch that is kept, and prunes
  freeze: false  # train only the output layer
  corrupt: true  # keep the corruption on

# In place of finetune's keys whenever the start is random; null keeps the one there.
control:
  epochs: null
  lr: null
  weight_decay: null
  schedule: null
  freeze: null

batch_size: 128
# Between epochs, validate on every seizure window and about so many other examples, weighed back
# up. null reads whole sides in every epoch, even under epoch_size.
val_size: 16000
callbacks: {}  # Lightning callbacks by name, each with a _target_ and its arguments

decision:
  tau: auto  # channels that must say seizure, or their share; auto chooses on validation
  threshold: 0.5  # of a channel's probability; or auto
  smoothing: 1  # average over this many windows, the last being the current one; or auto
  min_duration_s: 0  # shorter alarms are dropped; or auto
  merge_gap_s: 0  # alarms that are closer than this are first joined; or auto
  metric: f1  # what auto maximises; or balanced_accuracy, event_f1
  false_alarms_per_day: null  # take the most sensitive threshold within this budget
  per_recording: false  # average a recording's windows and score recordings
  ensemble: false  # the detector of several folds averages their models; false refits one

pack: 8  # trials asked for at once, and most models trained as one; 1 turns packing off
precision: 32-true  # or bf16-mixed, 64-true
accelerator: auto  # or cpu, gpu
checkpoint:
  seconds: 30  # the most training that a kill can cost
figures: true  # draw the winner's figures when the launch ends
