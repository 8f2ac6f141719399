"""Tables, genotypes and model files."""
