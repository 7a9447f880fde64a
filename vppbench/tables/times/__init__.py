"""When each row of a table is: its time columns, its zone, its order and its steps."""
