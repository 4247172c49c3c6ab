# Turner's nine waveform features, for each channel.
name: waveform
