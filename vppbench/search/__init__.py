"""What the methods are made of: the bounds, the floor, the master and its tree."""
