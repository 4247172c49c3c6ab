name: standard
per: feature  # or channel: one mean and spread for all of a channel's values
