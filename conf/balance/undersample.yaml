name: undersample
ratio: 1.0  # rarer class over commoner class, afterwards
