name: waveform  # Turner's nine for each channel
