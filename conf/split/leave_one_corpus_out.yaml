name: leave_one_corpus_out
