"""Features joined to outcomes by sample ID, with covariates."""
