"""The paper's six models, written by hand for speed. They follow the rules of `agents.py`."""
