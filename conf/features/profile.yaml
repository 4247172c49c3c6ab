# Band power, the spectrum's shape relative to its level, and six waveform measures.
name: profile
bands_hz: [0.5, 2.5, 4.5, 6.5, 8.5, 12.5, 16.5, 22.5, 30, 45, 56, 80]
