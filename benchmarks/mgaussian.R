# Tunes glmnet's multi-response elastic net on the complete rows written by peers.py, and predicts all.
suppressMessages(library(glmnet))
folder <- commandArgs(trailingOnly = TRUE)[1]
Y <- as.matrix(read.table(file.path(folder, "y.txt")))
X <- matrix(readBin(file.path(folder, "X.bin"), "double", 1e8), nrow(Y))
known <- complete.cases(Y)
folds <- scan(file.path(folder, "folds.txt"), quiet = TRUE)[known]
fits <- lapply(c(0.05, 0.5, 1), function(l1_ratio) {
  cv.glmnet(X[known, ], Y[known, ], family = "mgaussian", alpha = l1_ratio, foldid = folds,
            standardize.response = TRUE, nlambda = 30)
})
best <- fits[[which.min(sapply(fits, function(fit) min(fit$cvm)))]]
cat(predict(best, X, s = "lambda.min"))
