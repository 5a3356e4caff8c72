"""The best track that a whole recording allows: a backward pass over the filter's densities."""
