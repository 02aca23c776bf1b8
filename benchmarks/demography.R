# popbio's side of the benchmarks on Hudsonia. Rscript demography.R TASK SIZE prints CPU seconds,
# a result and its Monte Carlo error.
arguments <- commandArgs(trailingOnly = TRUE)
size <- as.integer(arguments[2])
if (!suppressMessages(require(popbio, quietly = TRUE))) quit(status = 3)
set.seed(1)

if (arguments[1] == "growth") {
  time <- system.time(found <- stoch.growth.rate(hudsonia, maxt = size, verbose = FALSE))
  result <- c(found$sim, diff(found$sim.CI) / (2 * 1.96))
} else {
  time <- system.time(found <- stoch.quasi.ext(
    hudsonia, c(4264, 3, 30, 16, 25, 5), Nx = 10, tmax = 50, maxruns = 1, nreps = size,
    sumweight = c(0, 1, 1, 1, 1, 1), verbose = FALSE
  ))
  result <- c(found[50], sqrt(found[50] * (1 - found[50]) / size))
}
cat(time[["user.self"]] + time[["sys.self"]], format(result, digits = 12), "\n")
