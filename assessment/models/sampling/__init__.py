"""From set-by-set and fish-by-fish records to what an assessment reads."""
