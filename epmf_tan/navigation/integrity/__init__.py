"""Whether the estimate and the receiver can be trusted."""
