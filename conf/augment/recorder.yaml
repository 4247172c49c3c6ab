# Vary what differs from one recorder to the next.
defaults:
  - none
  - _self_

gain: 0.5
sign: true
tilt: 0.25
lowpass: 0.3
highpass: 0.3
hum_uv: 30.0
noise_uv: 4.0
drop_channels: 0.25
shift_s: 0.5
