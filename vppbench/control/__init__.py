"""Runs a plan as a controller would: step by step, and without knowing the future."""
