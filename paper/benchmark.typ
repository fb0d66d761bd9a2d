#import "common.typ": *
#show: document-style.with("zoco against other derivative-free solvers")

A run has solved a problem once it evaluates a point with violation at most $10^(-5)$ and
$f <= f^* + 10^(-4) max(1, abs(f^*))$. Under noise, the returned point is scored on the true functions instead, at
tolerances 100 times wider. The method is in `docs/benchmark.md`.

#plot("data_profiles", [Data profiles: the share of problems solved within a budget.])
#plot("performance_profiles", [Performance profiles: the share solved within a factor of the best solver's queries.])
#page(flipped: true, results("benchmark", [Costs are medians over the runs that a solver solved.], size: 7.5pt))
