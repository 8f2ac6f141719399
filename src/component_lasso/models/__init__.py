"""A fitted model as a plain record, and all that new data meet on their way to a prediction.

- The record: `fitted`, with what it knows of its features in `schema`.
- Predicting from it: `matching`, and then `intervals`, `environments` and `kernels`.
- Finding its features in new data: `matched_features`, which draws on `spellings` for names,
  `variants`, `alleles`, `chromosomes` and `listings` for markers, and `grids` for wavelengths.
- Preprocessing: `spectra` and `counts`.
- Whether new samples are like the training ones: `alarms` and `footprint`.
"""
