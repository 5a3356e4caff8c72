"""`tan_simulator`: flies a scenario on the sensor topics, and scores the poses."""
