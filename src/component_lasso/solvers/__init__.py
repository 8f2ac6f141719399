"""An elastic-net path for each component."""
