"""Numbers → numbers: the textbook queues."""
