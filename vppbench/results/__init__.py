"""What comes of a search: the Result, its baseline and appraisal, its warnings, and what is written out of it."""
