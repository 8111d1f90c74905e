"""Random laws, and the queue that simulation and what-if both run jobs through."""
