# The keys of every dataset. A file of dataset/ adds its own.
dataset:
  name: ???
  root: null
  channels: null  # by name; null takes the dataset's usual ones
  patients: null  # keep only these
  rate_hz: null  # resample to this; null takes the corpus's commonest rate
  bandpass_hz: null  # [low, high]
  notch_hz: null
  missing_channels: error  # skip leaves such recordings out; allow reads absent channels as zeros
  # Recordings with the same samples in a training and a test set are an error. join keeps them and
  # their patients together, and allow runs with the results marked as leaky.
  copies: error
  suffixes: null  # read only these files, as [edf]; null reads every format
  bad_channels: drop  # or use those that a file or a channels.tsv marks as bad
  broken_files: null  # skip or error; null is skip, but error for chbmit

  # How labels are meant. docs/data.md has the rules that apply until these say otherwise.
  seizure_words: [seizure, seizures, sz, ictal]  # add to these, or replace them and all built-in words
  other_words: []  # a label with one of these is no seizure
  start_words: []  # further words that mark a seizure's onset
  end_words: []  # and its end
  doubtful: error  # count or ignore labels such as "possible seizure"
  times: auto  # elapsed or clock for hh:mm:ss; ms or samples for plain numbers
  sheet: null  # of a workbook; null reads every sheet that has the columns
  columns:  # a table's headings; null finds a column by its usual names, and none reads none
    file: null
    onset: null
    duration: null
    end: null
    date: null
    patient: null
    type: null  # what each row is
    seizure: null  # yes or no
    side: null  # train, val or test, for split=given
  patient_from: auto  # table, folder, header or none
  patient_pattern: null  # a regular expression that finds the patient in a file's path
