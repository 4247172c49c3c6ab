# The keys of every dataset. A file of dataset/ adds its own.
dataset:
  name: ???
  root: null
  channels: null  # by name; null takes the dataset's usual ones
  patients: null  # keep only these
  rate_hz: null  # resample to this; null takes the corpus's commonest rate
  bandpass_hz: null  # [low, high]
  notch_hz: null
  missing_channels: error  # or skip, which names each recording that it leaves out
