"""Tables: the files that hold them, their headers and their numbers."""
