"""An interior-point method for programs that repeat from step to step, with a few variables and rows across them."""
