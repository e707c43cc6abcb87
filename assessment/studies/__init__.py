"""Many fits: sensitivity, retrospectives, self-tests and comparisons, on one runner."""
