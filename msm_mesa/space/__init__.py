"""Where cells live: the grid, neighbours and walls, and what differs between versions of Mesa."""
