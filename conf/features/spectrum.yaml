name: spectrum  # log power at each frequency
max_hz: null
