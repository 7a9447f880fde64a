"""Many runs of one case: a given plan, a sweep over its figures, and how far its sizes can move."""
