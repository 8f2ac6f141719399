"""Files of named objects, as R and MATLAB save them."""
