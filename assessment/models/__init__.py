"""Model objects: a spec and its tables, ready to become a PyMC model."""
