# The inverse hyperbolic sine of the signal and of its first two differences.
name: slopes
