name: standard
per: feature  # channel fits one mean and standard deviation for all of a channel's values.
