# @package _global_
# Level each channel by its own past signal, so that the gain of a recorder drops out.
features:
  past_s: 300
