"""From the tables that a case names to its series: found, aligned in time, and in the model's units."""
