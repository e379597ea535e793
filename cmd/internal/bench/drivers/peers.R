# Times one job of an installed R package; driver.go describes the files.
arguments <- commandArgs(trailingOnly = TRUE)
if (!requireNamespace(arguments[1], quietly = TRUE)) quit(status = 3)

input <- file("input.bin", "rb")
take <- function(count) readBin(input, "double", count, endian = "little")
sizes <- take(5)
n <- sizes[1]; columns <- sizes[2]; tasks <- sizes[3]; group_size <- sizes[4]
task <- rep(seq_len(tasks), diff(take(tasks + 1)))
omega <- take(sizes[5])
y <- take(n)
x <- matrix(take(n * columns), n)
close(input)
group <- rep(seq_len(columns / group_size), each = group_size * tasks)

# Building a peer's input is not timed.
block_design <- function() {
  Matrix::drop0(Matrix::sparseMatrix(i = rep(seq_len(n), columns), j = rep((seq_len(columns) - 1) * tasks, each = n) + task, x = c(x)))
}

# finish times work, and writes what extract makes of its result: a solution in each column.
finish <- function(work, extract, repeats = 7) {
  seconds <- numeric(repeats)
  for (i in seq_len(repeats)) {
    gc()
    start <- Sys.time()
    fit <- work()
    seconds[i] <- as.numeric(Sys.time() - start, units = "secs")
  }
  writeBin(c(median(seconds), as.numeric(extract(fit))), "output.bin", endian = "little")
}

with_intercepts <- function(slopes, intercepts = 0) {
  slopes <- as.matrix(slopes)
  rbind(slopes, matrix(intercepts, tasks, ncol(slopes), byrow = TRUE))
}

adelie_lasso <- function(design, ...) {
  finish(function() adelie::grpnet(design, adelie::glm.gaussian(y), groups = which(!duplicated(group)), penalty = rep(1, max(group)),
                                   lambda = omega / n, standardize = FALSE, intercept = FALSE, early_exit = FALSE, ...),
         function(fit) with_intercepts(t(as.matrix(fit$state$betas))))
}

abess_best <- function(sizes) {
  finish(function() abess::abess(x, y, group.index = group, support.size = sizes, tune.type = "ebic", normalize = 0, fit.intercept = FALSE, num.threads = 1),
         function(fit) with_intercepts(fit$beta[, which.min(fit$tune.value)]))
}

switch(arguments[2],
  adelie_sparse = adelie_lasso(adelie::matrix.sparse(block_design()), tol = 1e-11, max_iters = as.integer(1e7)),
  adelie_dense = adelie_lasso(x),
  adelie_logistic = {
    # Each task's intercept is a group without a penalty.
    several <- tasks > 1
    design <- if (several) adelie::matrix.sparse(cbind(block_design(), Matrix::sparseMatrix(i = seq_len(n), j = task, x = 1))) else x
    free <- if (several) length(group) + seq_len(tasks)
    finish(function() adelie::grpnet(design, adelie::glm.binomial(y), groups = c(which(!duplicated(group)), free), penalty = rep(1:0, c(max(group), length(free))),
                                     lambda = omega / n, standardize = FALSE, intercept = !several, early_exit = FALSE, tol = 1e-9, irls_tol = 1e-9),
           function(fit) rbind(t(as.matrix(fit$state$betas)), if (!several) fit$state$intercepts), repeats = 3)
  },
  abess_known = abess_best(15),
  abess_search = abess_best(0:25),
  grpreg_path = {
    design <- as.matrix(block_design())
    finish(function() grpreg::grpreg(design, y, group, penalty = "grSCAD", nlambda = 100),
           function(fit) with_intercepts(fit$beta[-1, ], fit$beta[1, ]), repeats = 1)
  },
  grpreg_ebic = finish(function() grpreg::select(grpreg::grpreg(x, y, group, penalty = "grSCAD"), "EBIC"),
                       function(fit) with_intercepts(fit$beta[-1], fit$beta[1])),
  dsyrk = {
    if (!grepl("openblas", sessionInfo()$BLAS)) quit(status = 3)
    options(matprod = "blas")
    by_rows <- t(x)
    orders <- list(function() crossprod(x), function() tcrossprod(by_rows))
    faster <- which.min(sapply(orders, function(work) system.time(for (i in 1:50) work())[["elapsed"]]))
    finish(orders[[faster]], function(fit) NULL, repeats = 101)
  }
)
