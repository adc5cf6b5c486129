"""`threshold="learnt"`: p-values that hold on a channel that switches, with no labels."""
