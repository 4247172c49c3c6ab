# @package _global_
# Logistic regression, trained like the networks.
model:
  name: logistic
  per_channel: false  # true scores each channel alone and takes a vote. false reads all at once.
