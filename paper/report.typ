#import "common.typ": *
#show: document-style.with("Which claims about ZO-SPLM hold? A replication")

Dong, Zhao, Pu, Zhou and Yin propose ZO-SPLM for minimising $f(x)$ over a convex set $X$ subject to
$h(x) <= 0$, when only values can be had ("A zeroth-order primal-dual method for constrained black-box problem
with black-box convex constraints"). We implemented it, reconstructed its baselines, tuned all of them alike
and tested each claim. Numbers of equations, lemmas, tables and figures are the paper's. Every result below is
read from the files of the experiment #raw(fact("experiment")), and every verdict is computed from them by the
rules in @rules.

#results("claims", [The claims and their verdicts.], columns: (3.2cm, 2cm, 1fr), size: 9pt)

Two cautions apply throughout. The baselines are our reconstructions, since the paper does not define its own.
And an experiment can refute a universal statement, but it proves no theorem.

= Set-up

The test problem is the paper's (10): minimise $x^top Q x slash 2 + d^top x$ subject to
$x^top A x slash 2 + b^top x <= 1$ in the box $[-10, 10]^n$, where $Q$ has the smallest eigenvalue $-0.1$. A
_query_ is $f$ and all of $h$ at one point. Solvers see values only. Outside the solver, and off its clock, each
iterate is scored with exact gradients and the method's own multipliers. The _KKT residual_ is the largest of
the three in Definition 1, and a run has _reached_ $epsilon$ when it falls below that. Weak duality certifies
the reference optimum as global in #fact("certified") runs. Times are processor seconds on one thread.

== What had to be assumed

- *Instances.* The paper gives neither the shape of $M$ nor the start. Square matrices and a start uniform in
  the box match the heights at which the curves of its Figure 1 begin.
- *ZO-ConEX* extrapolates a linearisation of $h$ that comes from a second batch, so it takes $2k + 1$ queries
  an iteration. We report its last iterate, without averaging or a proximal-point loop.
- *ZO-ALM* takes one primal step per counted iteration, as the paper's timings imply, with a damped dual step.
  This is an adaptation: the original has three loops and treats equalities.
- *DSZOG* follows its published description from memory, and was not checked against its authors' code.
- *Step sizes.* The paper gives none. For each method, dimension and batch size, one search with one budget
  minimises the mean iterations on instances that are never reported. A candidate must also work with a primal
  step 10% longer. Where $k$ is large, candidates are screened with exact gradients plus errors of the
  estimator's covariance, and the finalists run again with the real estimator. @settings lists the winners.

#results("table1", [Table 1, as the paper gives it. It claims $O(epsilon^(-2))$ for ZO-SPLM.])

= The paper's experiment

#plot("figure1", [Figure 1, repeated. The dotted line is the optimum. Hollow marks are rough readings of the
  paper's own plot, for which the instance differs.])
The steps are tuned to reach $epsilon < 1$ soon, not for the long run. From so far a start, that leaves ZO-ConEX
a dual step too small to correct its multiplier afterwards. ZO-ALM's penalty stays fixed in these long runs.

#plot("figure1_residuals", [The same runs against queries. An objective alone would hide a violation.])
#results("table2", [Table 2, repeated: means with 95% intervals, and the paper's values. A run that missed
  $epsilon$ counts with what it had spent, and its means are marked ≥.], size: 7.5pt)

Absolute times cannot be compared with the paper's, whose machine and code are unknown. Ratios between methods can.

= The bounds (4) and (5)

Let $F$ have an $L$-Lipschitz gradient $g$ at $x$, and let $G$ be the estimator (3). The paper states
$EE norm(G - g) <= L r$ and $EE norm(G - g)^2 <= C_v L^2 r^2 slash k$. Its Appendix A bounds
$abs(F(x + r u) - F(x))$ by $L r^2 norm(u)^2 slash 2$, which leaves out the term $r g^top u$. A linear $F$
shows the gap: $L = 0$, yet the mean squared error on the sphere is exactly $(n - 1) norm(g)^2 slash k$.

#plot("estimator", [The estimator's error on the QCQP. Where the gradient is not zero, the error does not fall
  with $r$.])

*The repaired bound.* With $C_g = n$ on the sphere and $n + 2$ for Gaussian directions,
$ norm(EE G - g) <= L r, quad EE norm(G - g)^2 <= 2 (C_g norm(g)^2 + C_v L^2 r^2) / k + L^2 r^2. $

_Proof._ Write $F(x + r u) - F(x) = r g^top u + e(u)$, so that $abs(e(u)) <= L r^2 norm(u)^2 slash 2$. One term of
the estimator is $G_1 = n (g^top u) u + (n slash r) e(u) u$. Both laws have $EE[u u^top] = I slash n$, so the
first part has mean $g$. For the bias, $EE G_1 = EE nabla F(x + r v)$, where $v$ is uniform in the unit ball if
$u$ is on the sphere (the divergence theorem), and $v = u$ if $u$ is Gaussian (integration by parts). In both cases
$EE norm(v) <= 1$, so $norm(EE G - g) <= L r$. For the variance, $n^2 EE[(g^top u)^2 norm(u)^2] = C_g norm(g)^2$
and $(n slash r)^2 EE[e(u)^2 norm(u)^2] <= n^2 L^2 r^2 EE norm(u)^6 slash 4 = C_v L^2 r^2$. Hence
$EE norm(G_1)^2 <= 2 (C_g norm(g)^2 + C_v L^2 r^2)$. The $k$ terms are independent, so the variance of $G$ is at
most that over $k$, and adding the squared bias gives the claim. $square$

The new term falls with $k$ but not with $r$. It vanishes at a solution inside $X$, where the Lagrangian's
gradient is zero, and stays at a solution on the boundary. Lemma 5, Lemma 1 and Theorem 1 all rest on (5).

= Lemma 1

We compute the potential (9) along runs on small instances by solving its inner problems. At states of each
run, and at the solution, we sample the next step to estimate the two sides of the lemma. The theory's steps are
the largest that its computable conditions allow, with $p = 2 L_f$, $B$ from the first term of (27), and $r$ as
in Theorem 1 for $epsilon = 0.01$. One condition on $beta$ involves a constant that is only shown to exist, and
is left out. The theory's $c$ is #fact("theory_c") times smaller than the tuned one, its $alpha$
#fact("theory_alpha") times and its $beta$ #fact("theory_beta") times. The lemma promises nothing for tuned steps.

#plot("potential", [The potential above the optimum, and how far it has fallen since the start.])
#results("potential", [The lemma's inequality. A state violates it if the estimate misses by six standard errors.])

= Theorem 1

#plot("rate", [Median iterations to reach $epsilon$. A curve ends where one of the fitted trials no longer reaches it. The grey
  line has the theorem's slope.])
#results("rate", [The exponent $a$ of iterations $prop epsilon^(-a)$, fitted from $epsilon = 1$ down in each trial
  that reached the target, or in all if none did, with a 95% interval.])

These runs use smaller boxes than the paper's, and steps tuned for the smallest $epsilon$. An exponent far below 2 does not contradict the theorem, which bounds the worst case. A floor is what the
repaired bound predicts on the boundary for a fixed $k$.

= Sensitivity to the steps

#plot("sensitivity", [Iterations to $epsilon < 1$ with exact gradients, the limit of large $k$. All ranges are
  equally wide, and the other settings stay as tuned. Blank cells missed $epsilon$. A ring marks a count within
  a factor 1.5 of the paper's.])
#results("sensitivity", [How much of each map works.])

= Ablations of ZO-SPLM

Each variant is tuned anew, so it shows what a part adds at best, not what its sudden loss does. With
$beta = 1$ the center $z$ is the last iterate, so the proximal term has no gradient, as with $p = 0$.

#results("ablation", [Iterations to $epsilon$, and their paired ratio to the first row, with 95% intervals.])
#results("batch", [Batch sizes at an equal number of queries. Medians over the trials.])

= More than one constraint

Here $m$ axis-aligned ellipsoids take the place of the one constraint, and $Q$ is more strongly nonconvex.

#results("constraints", [Means with 95% intervals, and the median of the least residual that a run attained.])

= How the verdicts are computed <rules>

#for (claim, rule) in data.rules [- #strong(claim). #rule]

= Limits

All instances are small quadratic programs without noise. The tuning is a local search on few instances: its
winners are good, not optimal, some suit a reported instance badly, and its error is not in the intervals. That is why a lead must exceed 10% to
count. ZO-SPLM and ZO-ALM have five settings to tune and ZO-ConEX two, on the same budget. The paper's
baselines may differ from ours in ways that explain its counts.

= Tuned settings <settings>

#results("tuning", [The winner of each search. The last column names settings on the edge of their range. A dash
  means that no finalist reached $epsilon$ on every tuning instance.],
  size: 7pt)
