"""What every layer shares: errors, limits, settings, statuses, files and compiled kernels."""
