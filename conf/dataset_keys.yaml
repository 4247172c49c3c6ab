# The keys of every dataset. A file of dataset/ adds its own.
dataset:
  name: ???
  root: null
  channels: null  # The channels, by name. null takes the dataset's usual ones.
  patients: null  # Keep only these patients.
  rate_hz: null  # Resample to this rate. null takes the corpus's commonest one.
  bandpass_hz: null  # The edges of a band-pass filter, as [low, high].
  notch_hz: null  # The mains frequency to remove.
  missing_channels: error  # skip leaves such recordings out, and allow reads zeros for them.
  # Recordings with the same samples in a training and a test set are an error. join keeps them and
  # their patients together, and allow runs with the results marked as leaky.
  copies: error
  suffixes: null  # Read only these formats, as [edf]. null reads every format.
  bad_channels: drop  # use also takes the channels that a file or a channels.tsv marks as bad.
  broken_files: null  # skip or error. null means skip, except for chbmit.

  # These keys say how labels are meant. docs/data.md has the rules that apply by default.
  strict: true  # Refuse what a reader passes over, where it could hide a seizure or leak the answer.
  annotations: null  # A label file or a folder of them. In a list, later ones correct earlier ones.
  seizure_words: [seizure, seizures, sz, ictal]  # Keep these four to add to the built-in words.
  other_words: []  # A label with one of these words is no seizure.
  start_words: []  # Further words that mark a seizure's onset.
  end_words: []  # Further words that mark a seizure's end.
  doubtful: error  # count or ignore settles labels such as "possible seizure".
  assumed_duration_s: null  # The length of a seizure whose end is not given.
  epoch_s: null  # The seconds from one label to the next, in a table of labels without times.
  times: auto  # elapsed or clock says how hh:mm:ss is meant, and ms or samples how numbers are.
  sheet: null  # The sheet of a workbook. null reads every sheet that has the columns.
  ignore_columns: []  # The columns of a table that are not read, by heading or by number.
  columns:  # A table's headings. null finds a column by its usual names, and none reads none.
    file: null
    onset: null
    duration: null
    end: null
    date: null
    patient: null
    type: null  # The label of each row.
    seizure: null  # Yes or no for each row.
    side: null  # train, val or test, for split=given.
  patient_from: auto  # table, folder, header or none.
  patient_pattern: null  # A regular expression that finds the patient in a file's path.
