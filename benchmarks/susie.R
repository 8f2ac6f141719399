# Prints susieR's 95% credible sets, at its defaults, for each column of y.txt from peers.py.
# A set is one word: the outcome's number, then its members, all counted from 0.
suppressMessages(library(susieR))
options(matprod = "blas")  # skips a search for NaN in every product
folder <- commandArgs(trailingOnly = TRUE)[1]
Y <- as.matrix(read.table(file.path(folder, "y.txt")))
cells <- file.size(file.path(folder, "X.bin")) / 8
X <- readBin(file.path(folder, "X.bin"), "double", cells)
dim(X) <- c(nrow(Y), cells / nrow(Y))

for (k in seq_len(ncol(Y))) {
  fit <- suppressWarnings(suppressMessages(susie(X, Y[, k])))
  for (set in fit$sets$cs) cat(paste(c(k, set) - 1, collapse = ","), "\n")
}
