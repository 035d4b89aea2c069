# Writes r_figures.json, so that the tests run without R. From this folder: Rscript r_figures.R
# Needs the packages sandwich, forecast and jsonlite.
suppressMessages({library(sandwich); library(forecast); library(jsonlite)})
set.seed(1)
n <- 150
x <- round(cbind(arima.sim(list(ar = 0.6), n), arima.sim(list(ma = c(0.5, 0.3)), n), rnorm(n)), 4)
x[, 3] <- round(x[, 3] + 0.5 * c(0, x[-n, 1]), 4)
x <- matrix(x, n)

kernels <- c(rectangular = "Truncated", bartlett = "Bartlett", parzen = "Parzen",
             "quadratic-spectral" = "Quadratic Spectral")
variances <- list()
for (columns in c(1, 3)) for (prewhiten in c(FALSE, TRUE)) for (kernel in names(kernels)) {
  fit <- lm(x[, 1:columns] ~ 1)
  hac <- function(bw) {
    kernHAC(fit, bw = bw, kernel = kernels[[kernel]], prewhite = prewhiten, adjust = FALSE, tol = 0)
  }
  estimates <- list(lags = hac(if (kernel == "rectangular") 4 else 5), andrews = hac(bwAndrews))
  if (kernel == "bartlett") {
    estimates[["newey-west"]] <- NeweyWest(fit, prewhite = prewhiten)
  } else if (kernel != "rectangular") {
    estimates[["newey-west"]] <- hac(bwNeweyWest)
  }
  for (rule in names(estimates)) {
    variances[[length(variances) + 1]] <- list(
      columns = columns, prewhiten = prewhiten, kernel = kernel, rule = rule,
      value = unname(n * estimates[[rule]]))
  }
}

tests <- list()
for (h in c(1, 3)) for (power in 1:2) for (alternative in c("two.sided", "greater", "less")) {
  for (estimator in if (h > 1) c("acf", "bartlett") else "acf") {
    result <- dm.test(x[, 1], x[, 2], alternative, h, power, estimator)
    tests[[length(tests) + 1]] <- list(
      horizon = h, power = power, alternative = alternative, estimator = estimator,
      statistic = unname(result$statistic), pvalue = unname(result$p.value))
  }
}

versions <- lapply(c(sandwich = "sandwich", forecast = "forecast"), function(p) format(packageVersion(p)))
write_json(list(versions = versions, x = x, variances = variances, diebold_mariano = tests),
           "r_figures.json", digits = I(15), auto_unbox = TRUE)
