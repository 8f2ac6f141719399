# Times cv.glmnet on a problem written by peers.py.
# Arguments: folder, family, alpha_min_ratio (0 for glmnet's default), repeats.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
family <- arguments[2]
y <- drop(as.matrix(read.table(file.path(folder, "y.txt"))))
if (family == "cox") colnames(y) <- c("time", "status")
folds <- scan(file.path(folder, "folds.txt"), quiet = TRUE)
cells <- file.size(file.path(folder, "X.bin")) / 8
X <- readBin(file.path(folder, "X.bin"), "double", cells)
dim(X) <- c(NROW(y), cells / NROW(y))

min_ratio <- as.numeric(arguments[3])
if (min_ratio == 0) min_ratio <- if (nrow(X) < ncol(X)) 0.01 else 1e-4

search <- function(l1_ratio) {
  cv.glmnet(X, y, family = family, alpha = l1_ratio, foldid = folds, lambda.min.ratio = min_ratio)
}
seconds <- Inf
for (attempt in seq_len(as.integer(arguments[4]))) {
  seconds <- min(seconds, system.time(fits <- lapply(c(0.05, 0.5, 1), search))[["elapsed"]])
}

# The largest KKT violation along a path, on standardised columns, over y's standard deviation.
violation <- function(fit, l1_ratio) {
  path <- fit$glmnet.fit
  spread <- function(v) sqrt(mean((v - mean(v))^2))
  scale <- apply(X, 2, spread)
  residual <- y - predict(path, X, type = "response")
  gradient <- crossprod(X, sweep(residual, 2, colMeans(residual))) / length(y) / scale
  coef <- as.matrix(path$beta) * scale
  alpha <- matrix(path$lambda, nrow(coef), ncol(coef), byrow = TRUE)
  pull <- gradient - alpha * (1 - l1_ratio) * coef / (if (family == "gaussian") spread(y) else 1)
  excess <- ifelse(coef != 0, abs(pull - alpha * l1_ratio * sign(coef)), abs(pull) - alpha * l1_ratio)
  max(excess[scale > 0, ]) / spread(y)
}
worst <- if (family %in% c("gaussian", "binomial")) max(mapply(violation, fits, c(0.05, 0.5, 1))) else NaN
cat(seconds, worst, as.character(packageVersion("glmnet")), "\n")
