"""From cells to one table. Each kind of table offers a reading, and ``judge`` takes one or none."""
