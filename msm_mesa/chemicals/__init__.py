"""Chemicals that diffuse, decay, and are taken up and secreted. Nothing here imports Mesa."""
