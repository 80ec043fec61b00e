# Serves glmnet.py: each line of input is a call of `fit`, and each line of output its seconds.
suppressMessages(library(glmnet))
glmnet.control(fdev = 0, devmax = 1, mxit = 1000)  # no path ends early
loaded <- ""

numbers <- function(name, kind = "double") {
  file <- file.path(folder, name)
  readBin(file, kind, file.size(file))
}

load_data <- function(key, shape, is_sparse) {
  if (key == loaded) return()
  y <<- numbers("y")
  x <<- if (is_sparse) {
    new("dgCMatrix", i = numbers("indices", "integer"), p = numbers("indptr", "integer"),
        x = numbers("values"), Dim = as.integer(shape))
  } else {
    matrix(numbers("values"), shape[1], shape[2])
  }
  loaded <<- key
}

save_numbers <- function(values, name) writeBin(as.double(values), file.path(folder, name))

fit <- function(key, shape, is_sparse, ..., folds = FALSE) {
  load_data(key, shape, is_sparse)
  foldid <- if (folds) numbers("folds")
  seconds <- system.time(gcFirst = FALSE, model <- suppressWarnings(
    if (folds) cv.glmnet(x, y, foldid = foldid, ...) else glmnet(x, y, ...)
  ))
  if (folds) {
    save_numbers(model$cvm, "errors")
  } else {
    beta <- if (is.list(model$beta)) do.call(cbind, model$beta) else model$beta
    save_numbers(t(Matrix::summary(as(beta, "generalMatrix"))), "entries")
    save_numbers(t(model$a0), "intercepts")
  }
  seconds[["user.self"]] + seconds[["sys.self"]]
}

folder <- commandArgs(trailingOnly = TRUE)
input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  answer <- tryCatch(eval(parse(text = line)), error = function(e) conditionMessage(e))
  cat(gsub("\n", " ", answer), "\n")
  flush(stdout())
}
