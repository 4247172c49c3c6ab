# The logarithm of the power, by frequency and time.
name: spectrogram
frame_s: 1.0  # Frames of this length overlap by half.
max_hz: 25
