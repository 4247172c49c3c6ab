# @package _global_
features:
  past_s: null
