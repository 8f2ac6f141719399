"""Files that hold one spectrum each."""
