# Compiles production.cpp in the current folder, and times nlminb on each case of inputs.R.
library(TMB)
source("inputs.R")
invisible(compile("production.cpp", flags = "-O3 -march=native", framework = "TMBad"))
dyn.load(dynlib("production"))
for (method in c("gradient", "hessian")) {
  rows <- sapply(cases, function(case) {
    own <- MakeADFun(case$data, case$start, DLL = "production", silent = TRUE)
    hessian <- if (method == "hessian") own$he
    solve <- function() nlminb(own$par, own$fn, own$gr, hessian, control = list(iter.max = 1000, eval.max = 2000))
    solve()  # so that no taping is timed
    started <- Sys.time()
    found <- solve()
    c(as.numeric(Sys.time() - started, units = "secs"), found$par[names(found$par) == "point"])
  })
  write.table(t(rows), method, row.names = FALSE, col.names = FALSE)
}
