"""Checks a proof of a lower bound, with NumPy and the case alone. It knows nothing of how the proof was found."""
