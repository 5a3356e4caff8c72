"""The second stage: the readings of all topics are merged in order of their stamps."""
