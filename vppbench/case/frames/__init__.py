"""pandas objects, handed to the readers of files as tables. Loaded only when a case is given one."""
