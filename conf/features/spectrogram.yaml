name: spectrogram  # log power by frequency and time
frame_s: 1.0  # frames overlap by half
max_hz: 25
