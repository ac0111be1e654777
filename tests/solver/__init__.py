"""`solve` and the other functions on objectives and regularizers."""
