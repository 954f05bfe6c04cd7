"""Speed as ratios to baselines measured in the same run, and accuracy on the reference data."""
