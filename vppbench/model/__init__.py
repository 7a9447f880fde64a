"""The optimisation model. Each kind of unit states its flows once; programs and cuts follow from them."""
