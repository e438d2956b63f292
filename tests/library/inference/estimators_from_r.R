# Writes the values that test_estimators.py holds splitlib to. It needs only base R:
#
#     Rscript estimators_from_r.R > estimators_from_r.json
#
# The series are whole numbers, so that the file passes them on exactly.

set.seed(1)
whole <- function(x) round(1000 * as.numeric(x))
case <- function(v, dt, spans) list(v = whole(v), dt = dt, spans = spans)
cases <- list(
  white_noise = case(rnorm(1000), 1, c(1, 2, 3, 300, 999)),
  prime_length = case(arima.sim(list(ar = c(1.5, -0.8)), 1009), 0.02, c(1, 11, 300)),
  odd_length = case(arima.sim(list(ar = 0.9), 675), 2.5, c(4, 51, 675)),
  trend_and_offset = case(50 + (1:700) / 40 + rnorm(700), 0.1, c(7, 100)),
  spiking = case(tanh(3 * sin(cumsum(rnorm(1201, 0.16, 0.03)))), 0.02, c(6, 30)),
  skewed = case(rlnorm(500), 0.5, 21),
  heavy_tails = case(rcauchy(400), 1, 10),
  mostly_ties = case(c(rep(0, 45), rnorm(8), rep(0, 44)), 1, 5),
  too_short_to_taper = case(rnorm(7), 1, c(1, 3, 7))
)

list_of <- function(x) paste0("[", paste(x, collapse = ","), "]")
numbers <- function(x) list_of(sprintf("%.13g", x))
object <- function(..., sep = ", ") {
  x <- c(...)
  paste0("{", paste0('"', names(x), '": ', x, collapse = sep), "}")
}
# Both ends, the peak, and some points in between; counted from 0 in the file.
sampled <- function(x, y) {
  n <- length(x)
  at <- sort(unique(c(1:3, n - 2:0, which.max(y), round(seq(1, n, length.out = 40)))))
  object(size = n, at = numbers(at - 1), x = numbers(x[at]), y = numbers(y[at]))
}

described <- sapply(cases, function(case) {
  spectra <- sapply(case$spans, function(span) {
    s <- spectrum(ts(case$v, deltat = case$dt), spans = if (span > 1) span, plot = FALSE)
    sampled(s$freq, s$spec)
  })
  d <- density(case$v)
  object(
    v = numbers(case$v), dt = case$dt,
    spectra = object(setNames(spectra, case$spans), sep = ",\n"),
    density = sampled(d$x, d$y), sep = ",\n"
  )
})
writeLines(object(
  version = paste0('"', R.version.string, '"'), cases = object(described, sep = ",\n"), sep = ",\n"
))
