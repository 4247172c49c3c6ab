name: undersample  # only where one class is more than five times as common as another
ratio: 0.2
