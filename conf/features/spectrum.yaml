# The logarithm of the power at each frequency.
name: spectrum
max_hz: null
