"""CSV logs, as tools export them and as we write them."""
