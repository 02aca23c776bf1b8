# R's side of random_effects.py: Rscript random_effects.R STUDY TABLE prints seconds and deviance.
arguments <- commandArgs(trailingOnly = TRUE)
if (!suppressMessages(require(aster, quietly = TRUE))) quit(status = 3)

study <- switch(arguments[1],
  "Radishes" = list(
    nodes = c("Flowering", "Flowers", "Fruits"), fam = c(1, 3, 2),
    fixed = resp ~ varb + fit:(Site * Region),
    random = list(block = ~ 0 + fit:Block, pop = ~ 0 + fit:Pop)),
  "Oats" = list(
    nodes = c("Surv", "Spike"), fam = c(1, 3),
    fixed = resp ~ varb + fit:(Gen * Site),
    random = list(year = ~ 0 + fit:Year, fam = ~ 0 + fit:Fam, fam.site = ~ 0 + fit:Fam:Site,
                  fam.year = ~ 0 + fit:Fam:Year, gen.year = ~ 0 + fit:Gen:Year,
                  site.year = ~ 0 + fit:Site:Year)),
  "CERA 2016" = list(
    nodes = c("Germ", "flw", "total.pods", "total.pods.collected", "totalseeds"),
    fam = c(1, 1, 2, 1, 2), fixed = resp ~ fit + varb,
    random = list(parental = ~ 0 + parents, block = ~ 0 + fit:block)))

plants <- read.csv(arguments[2])
labels <- setdiff(names(plants), study$nodes)
plants[labels] <- lapply(plants[labels], factor)
long <- reshape(plants, varying = list(study$nodes), direction = "long", timevar = "varb",
                times = factor(study$nodes), v.names = "resp")
long <- transform(long, root = 1, fit = as.numeric(varb == tail(study$nodes, 1)))
if ("parental" %in% names(study$random))
  parents <- cbind(model.matrix(~ 0 + fit:paternalID, long), model.matrix(~ 0 + fit:maternalID, long))

fixed <- study$fixed
pred <- seq_along(study$nodes) - 1
seconds <- system.time(result <- reaster(fixed, study$random, pred, study$fam, varb, id, root, data = long))
cat(seconds[["elapsed"]], format(result$deviance, digits = 12), "\n")
