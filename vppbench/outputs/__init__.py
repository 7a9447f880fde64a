"""What is written out about a case or a plan: its check, its model file and its dispatch table."""
