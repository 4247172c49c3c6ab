name: time_series  # each recording against its patient's earlier ones
