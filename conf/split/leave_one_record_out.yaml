name: leave_one_record_out  # each recording against its patient's others
