"""Tariffs as they are printed, and what one comes to over some steps. It knows nothing of cases."""
