# @package _global_
# Logistic regression, trained like the networks.
model:
  name: logistic
  per_channel: false
