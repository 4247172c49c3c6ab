name: redraw  # new windows every epoch
ratio: 0.5  # rarer class over commoner class
windows: null  # in an epoch; null takes as many of the rarer class as there are
evenness: 0.5  # at 1, a short seizure or recording is drawn as often as a long one
hard: 0.25  # the share of the background that is what the model got most wrong
echo: 1  # an epoch uses each augmented window so many times, and so makes fewer
