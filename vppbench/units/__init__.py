"""A file for each kind of unit, and the words in which it states its part of the model."""
