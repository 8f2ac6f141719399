# Times bigstatsr's cross-validated lasso, at its defaults, on calls written by ladder.py.
# Arguments: folder, training rows, cores. Prints the seconds, and the test MSE over the variance.
suppressMessages(library(bigstatsr))
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
train <- seq_len(as.integer(arguments[2]))
y <- read.csv(file.path(folder, "traits.csv"))$y
n_markers <- file.size(file.path(folder, "calls.bk")) / length(y)
X <- FBM.code256(length(y), n_markers, code = as.numeric(0:255),
                 backingfile = file.path(folder, "calls"), create_bk = FALSE)

set.seed(0)
seconds <- system.time(
  fit <- big_spLinReg(X, y[train], ind.train = train, ncores = as.integer(arguments[3]), warn = FALSE)
)[["elapsed"]]
test <- setdiff(seq_along(y), train)
errors <- predict(fit, X, ind.row = test) - y[test]
cat(seconds, mean(errors^2) / mean((y[test] - mean(y[test]))^2), "\n")
