# Times one call of an R package, for speed.py: Rscript peers.R NAME N n
arguments <- commandArgs(trailingOnly = TRUE)
N <- as.integer(arguments[2])
n <- as.integer(arguments[3])
set.seed(1)
x <- matrix(runif(2 * N), N)
p <- rep(n / N, N)
totals <- cbind(p, matrix(runif(3 * N), N))

call <- switch(arguments[1],
  lpm1s = function() BalancedSampling::lpm1s(p, x),
  lpm2 = function() BalancedSampling::lpm2(p, x),
  scps = function() BalancedSampling::scps(p, x),
  lcps = function() BalancedSampling::lcps(p, x),
  lcube = function() BalancedSampling::lcube(p, x, totals),
  sb = {
    sites <- BalancedSampling::lpm1s(p, x)
    function() BalancedSampling::sb(p, x, sites)
  },
  hpwd = function() {
    distances <- Spbsampling::stprod(as.matrix(dist(x)), rep(0, N))$mat
    Spbsampling::hpwd(distances, n, beta = 10)
  },
  grts = {
    library(spsurvey)
    frame <- sf::st_as_sf(data.frame(x * 1e5), coords = 1:2, crs = 32631)
    function() spsurvey::grts(frame, n)
  }
)
times <- c()
while (length(times) < 5 && sum(times) < 6) times <- c(times, system.time(call())[["elapsed"]])
cat(min(times), "\n")
