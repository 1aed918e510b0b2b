"""A user's `cell_class`: what it depends on, whether it has changed, and sending it to workers."""
