"""What the nodes share: their start and stop, parameters, topics and logging."""
