"""The engine that runs the methods of `Cell`, or of a user's subclass, compiled, on arrays."""
