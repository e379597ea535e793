# Fits one peer to the training rows of a real set, and prints its seconds and its test loss.
arguments <- commandArgs(trailingOnly = TRUE)
package <- arguments[1]; path <- arguments[2]; family <- arguments[3]
if (!requireNamespace(package, quietly = TRUE)) quit(status = 3)
table <- read.csv(path, stringsAsFactors = TRUE)
task <- factor(table$task); train <- table$split == "train"
exposure <- if (isTRUE(nzchar(arguments[5]))) table[[arguments[5]]] else rep(1, nrow(table))
features <- table[setdiff(names(table), c("task", "y", "split", arguments[5]))]
# Building a peer's input is not timed. A date becomes a number, and a gap the training mean or a level of its own.
features[] <- lapply(features, function(column) {
  if (is.factor(column) && all(grepl("^\\d{4}-\\d\\d-\\d\\d", levels(column)))) column <- as.numeric(as.Date(as.character(column)))
  if (is.factor(column)) addNA(column, ifany = TRUE) else replace(as.numeric(column), is.na(column), mean(column[train], na.rm = TRUE))
})
features <- features[sapply(features, function(column) length(unique(column)) > 1)]
many <- sapply(features, nlevels) > 100
x <- model.matrix(~ ., features[!many])[, -1, drop = FALSE]
x <- scale(x[, apply(x[train, , drop = FALSE], 2, sd) > 0, drop = FALSE])
colnames(x) <- paste0("x", seq_len(ncol(x)))
frame <- data.frame(y = table$y, task = task, size = log(exposure), x)
training <- frame[train, ]
linear <- paste(colnames(x), collapse = " + ")
offset <- if (any(exposure != 1)) "+ offset(size)" else ""

mixed <- function(formula, data) {
  control <- list(calc.derivs = FALSE)
  if (family == "gaussian") return(lme4::lmer(formula, data, control = do.call(lme4::lmerControl, control)))
  lme4::glmer(formula, data, family = family, nAGQ = 0, control = do.call(lme4::glmerControl, control))
}
predict_mixed <- function(fit) predict(fit, frame[!train, ], type = "response", allow.new.levels = TRUE)

job <- switch(arguments[4],
  slopes = list(function() mixed(as.formula(sprintf("y ~ %s + (%s || task)", linear, linear)), training), predict_mixed),
  smooths = {
    distinct <- apply(x[train, , drop = FALSE], 2, function(column) length(unique(column)))
    terms <- ifelse(distinct > 10, sprintf("s(%s, bs = 'cr')", colnames(x)), colnames(x))
    formula <- as.formula(paste("y ~", paste(terms, collapse = " + "), "+ s(task, bs = 're')"))
    list(function() mgcv::bam(formula, data = training, family = family, discrete = TRUE),
         function(fit) predict(fit, frame[!train, ], type = "response"))
  },
  lasso = {
    design <- cbind(x, Matrix::sparse.model.matrix(~ 0 + ., data.frame(task, features[many])))
    rows <- design[train, ]
    size <- if (offset != "") log(exposure)
    list(function() { set.seed(1); glmnet::cv.glmnet(rows, table$y[train], family = family, offset = size[train]) },
         function(fit) predict(fit, design[!train, ], s = "lambda.min", type = "response", newoffset = size[!train]))
  },
  multi = {
    first <- task == levels(task)[1]
    y <- sapply(levels(task), function(name) table$y[task == name & train])
    rows <- x[first & train, ]
    list(function() { set.seed(1); glmnet::cv.glmnet(rows, y, family = "mgaussian") },
         function(fit) unsplit(as.data.frame(predict(fit, x[first & !train, ], s = "lambda.min")[, , 1]), task[!train]))
  },
  crossed = {
    frame <- data.frame(frame, features[many])
    training <- frame[train, ]
    formula <- paste("y ~", linear, offset, "+", paste(sprintf("(1 | %s)", c("task", names(features)[many])), collapse = " + "))
    list(function() mixed(as.formula(formula), training), predict_mixed)
  }
)

# A quick fit is repeated, so that loading the package is not what is timed.
seconds <- c()
limit <- as.numeric(arguments[6])
while (length(seconds) < 5 && sum(seconds) < 2) {
  gc()
  start <- Sys.time()
  if (limit > 0) setTimeLimit(elapsed = limit)
  fit <- tryCatch(suppressMessages(suppressWarnings(job[[1]]())), error = function(failure) {
    # One that is stopped has the limit for its time, and one that fails has none. Neither has a loss.
    setTimeLimit()
    cat(if (limit > 0 && difftime(Sys.time(), start, units = "secs") >= limit) limit else NaN, NaN, "\n")
    quit()
  })
  setTimeLimit()
  seconds <- c(seconds, as.numeric(Sys.time() - start, units = "secs"))
}
y <- table$y[!train]
p <- as.numeric(suppressWarnings(job[[2]](fit)))
loss <- switch(family, gaussian = (y - p)^2, binomial = -log(ifelse(y == 1, p, 1 - p)), poisson = 2 * (ifelse(y > 0, y * log(y / p), 0) - y + p))
cat(median(seconds), mean(loss), "\n")
