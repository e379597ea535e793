# Fits one peer to the training rows of a suite's set, and prints its seconds and its test loss.
arguments <- commandArgs(trailingOnly = TRUE)
package <- arguments[1]; path <- arguments[2]; family <- arguments[3]
if (!requireNamespace(package, quietly = TRUE)) quit(status = 3)
table <- read.csv(path, stringsAsFactors = TRUE)
task <- factor(table$task); train <- table$split == "train"
features <- table[setdiff(names(table), c("task", "y", "split"))]
# Building a peer's input is not timed.
many <- sapply(features, nlevels) > 100
x <- model.matrix(~ ., features[!many])[, -1, drop = FALSE]
x <- scale(x[, apply(x[train, , drop = FALSE], 2, sd) > 0, drop = FALSE])
colnames(x) <- paste0("x", seq_len(ncol(x)))
frame <- data.frame(y = table$y, task = task, x)
training <- frame[train, ]
linear <- paste(colnames(x), collapse = " + ")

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
    formula <- paste("y ~", linear, "+", paste(sprintf("(1 | %s)", c("task", names(features)[many])), collapse = " + "))
    list(function() mixed(as.formula(formula), training), predict_mixed)
  }
)

# A quick fit is repeated, so that loading the package is not what is timed.
seconds <- c()
while (length(seconds) < 5 && sum(seconds) < 2) {
  gc()
  start <- Sys.time()
  fit <- suppressMessages(suppressWarnings(job[[1]]()))
  seconds <- c(seconds, as.numeric(Sys.time() - start, units = "secs"))
}
y <- table$y[!train]
p <- as.numeric(suppressWarnings(job[[2]](fit)))
loss <- switch(family, gaussian = (y - p)^2, binomial = -log(ifelse(y == 1, p, 1 - p)), poisson = 2 * (ifelse(y > 0, y * log(y / p), 0) - y + p))
cat(median(seconds), mean(loss), "\n")
