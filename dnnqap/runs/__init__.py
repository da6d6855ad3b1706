"""From settings to results, for one instance or a batch."""
