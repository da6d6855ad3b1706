"""These modules turn cells into one table. Each kind offers an interpretation, and ``judge`` decides."""
