"""From checked inputs to fits: the pipeline, penalty sequences, EM and its E steps."""
