# No augmentation. docs/augmentation.md describes each key.
gain: 0.0  # Scale each window by a random factor, whose logarithm has this standard deviation.
sign: false  # Invert half of the windows.
tilt: 0.0  # Scale the spectrum by a random power of the frequency, with this standard deviation.
lowpass: 0.0  # Low-pass this share of the windows, somewhere from 15 to 70 Hz.
highpass: 0.0  # High-pass this share of the windows, somewhere from 0.5 to 2 Hz.
hum_uv: 0.0  # Add 50 or 60 Hz of up to this size to half of the windows.
noise_uv: 0.0  # Add white noise of up to this size.
drop_channels: 0.0  # Drop this share of the channels on average. Two always stay.
shift_s: 0.0  # Move each window by up to this many seconds, within the training set.
stretch: 0.0  # Play each window faster or slower, by a factor whose logarithm is up to this.
mirror: false  # Swap left and right in half of the windows.
background: 0.0  # Add another window's seizure-free signal to this share of the windows.
artefacts: 0.0  # Add simulated blinks, glances, muscle, movement, pops or alpha to this share.
ecg: 0.0  # Add a simulated heartbeat to this share of the windows.
