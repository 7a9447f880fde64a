"""Cases as people have them: folders, series, pandas objects and PyPSA networks, and the slips in those."""
