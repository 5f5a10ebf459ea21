"""From cells to typed columns: ids, numbers, flags, and the units that PSUs are made of."""
