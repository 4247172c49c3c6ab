gain: 0.0  # the spread of a window's log gain
sign: false  # turn half of the windows over
tilt: 0.0  # the spread of the power of frequency that scales the spectrum
lowpass: 0.0  # the share of windows that are cut off somewhere from 15 to 70 Hz
highpass: 0.0  # the share that are cut off somewhere from 0.5 to 2 Hz
hum_uv: 0.0  # half of the windows get 50 or 60 Hz, up to this size
noise_uv: 0.0  # white noise, up to this size
drop_channels: 0.0  # the mean share of channels taken away; two always stay
shift_s: 0.0  # move a window by up to this, within the training side
stretch: 0.0  # play a window faster or slower, by up to this log factor
mirror: false  # swap left and right in half of the windows
background: 0.0  # the share of windows with another window's seizure-free signal added
artefacts: 0.0  # the share with made-up blinks, glances, muscle, movement, pops or alpha
