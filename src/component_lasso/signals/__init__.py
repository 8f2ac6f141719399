"""Which features have large effects of their own, beside a background of many small ones."""
