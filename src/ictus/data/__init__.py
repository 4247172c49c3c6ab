"""Read EEG and its labels from disk, as a corpus of recordings.

Other packages may use `recording`, `settings`, `notes`, `channels`, `electrodes`, `conditioning`,
`resampling`, `patient_names`, `folders` and `text`, and what each sub-package names as its own
interface.
"""
