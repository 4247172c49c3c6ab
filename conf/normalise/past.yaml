# @package _global_
# By the recording's own past signal, so that a recorder's gain drops out.
features:
  past_s: 300
