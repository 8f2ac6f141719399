# Prints the features that the lasso keeps at lambda.1se, from 0, for a problem written by peers.py.
# Arguments: folder, family.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
family <- arguments[2]
y <- drop(as.matrix(read.table(file.path(folder, "y.txt"))))
if (family == "cox") colnames(y) <- c("time", "status")
folds <- scan(file.path(folder, "folds.txt"), quiet = TRUE)
cells <- file.size(file.path(folder, "X.bin")) / 8
X <- matrix(readBin(file.path(folder, "X.bin"), "double", cells), NROW(y))

fit <- suppressWarnings(cv.glmnet(X, y, family = family, foldid = folds))
kept <- predict(fit, s = "lambda.1se", type = "nonzero")
cat(unique(unlist(kept)) - 1, "\n")
