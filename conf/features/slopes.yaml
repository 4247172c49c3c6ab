name: slopes  # asinh of the signal and of its first two differences
