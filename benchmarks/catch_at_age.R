# Compiles catch_at_age.cpp in the current folder, and times its gradient on inputs.R.
library(TMB)
source("inputs.R")
invisible(compile("catch_at_age.cpp", flags = "-O3 -march=native", framework = "TMBad"))
dyn.load(dynlib("catch_at_age"))
objective <- MakeADFun(data, parameters, DLL = "catch_at_age", silent = TRUE)
gradient <- objective$gr(objective$par)
seconds <- replicate(7, sum(system.time(for (i in 1:100) objective$gr(objective$par))[1:2]) / 100)
writeLines(format(c(min(seconds), -gradient[names(objective$par) == "noise"]), digits = 15), "results")
