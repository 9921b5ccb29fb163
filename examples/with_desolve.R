# Serves with_desolve.py. bridge.py describes the lines that pass between them.
library(deSolve)
method <- commandArgs(trailingOnly = TRUE)[1]
input <- file("stdin", open = "r")

receive <- function() as.numeric(unlist(strsplit(readLines(input, n = 1), " ", fixed = TRUE)))
send <- function(word, text) {
  cat("\n@", word, " ", paste(text, collapse = " "), "\n", sep = "")
  flush(stdout())
}
f <- function(t, y, parameters) {
  send("f", sprintf("%.17g", c(t, y)))
  list(receive())
}
fail <- function(condition) send("failed", gsub("\n", " ", conditionMessage(condition)))

while (length(problem <- receive()) > 0) {
  n <- problem[1]
  atol <- problem[2 + 1:n]
  y0 <- problem[2 + n + 1:n]
  times <- problem[-(1:(2 + 2 * n))]
  # deSolve reports most failures by a warning. By default its largest step is the gap between output times.
  tryCatch({
    out <- ode(y0, times, f, NULL, method, rtol = problem[2], atol = atol, hmax = diff(range(times)), maxsteps = 1e5)
    send("done", sprintf("%.17g", t(out)))
  }, warning = fail, error = fail)
}
