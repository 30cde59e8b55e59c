"""The statistics: arrays of runs in, maps of the probability of satisfaction out."""
