"""Named columns and variants, dense or packed."""
