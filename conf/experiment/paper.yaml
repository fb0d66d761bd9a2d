# The paper's section 4, then the studies of its claims. A grid takes each axis that it omits from here.
report: replication
problems: [qcqp]
methods: [zo-splm, zo-conex, zo-alm]
dims: [50, 100, 200]
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]

tuning:
  seeds: [1000, 1001, 1002, 1003, 1004, 1005, 1006, 1007, 1008, 1009, 1010, 1011]
  validation: 36
  candidates: 384
  finalists: 12
  exact_screening: true

grids:
  figure1:
    kind: figure1
    seeds: [0]
    # Tuning looks only as far as epsilon < 1. To last 10,000 iterations, the steps get a wide margin and
    # ZO-ALM's penalty stays fixed.
    overrides: [estimator.k=50, stop.epsilon=null, stop.max_iterations=10000, "zo-alm:~method.search.sigma"]
    tuning: {seeds: [1000, 1001, 1002, 1003], validation: 12, candidates: 192, finalists: 8, margin: 1.25, max_iterations: 3000}
  table2:
    kind: table2
    overrides: [estimator.k=10000]
    tuning: &thorough
      validation: 84
      candidates: 960
      max_iterations: 2000
  ranking: &ranking
    kind: ranking
    overrides: [estimator.k=10000]
    tuned_by: table2
    study: &modelled {_target_: zoco.experiments.studies.trials.Trials, count: 200, modelled: true}
  retuned:
    <<: *ranking
    kind: retuned
    tuned_by: null
    tuning:
      <<: *thorough
      seeds: [2000, 2001, 2002, 2003, 2004, 2005, 2006, 2007, 2008, 2009, 2010, 2011]
  window:
    <<: *ranking
    kind: window
    methods: [zo-conex]
    dims: [50]
    study: {<<: *modelled, count: 100, vary: {alpha: [2.0e-6, 4.0e-6, 6.0e-6, 8.0e-6, 1.0e-5, 1.3e-5, 2.0e-5, 4.0e-5]}}

  accuracy-1: &accuracy
    kind: accuracy
    methods: [zo-splm, zo-conex, zo-alm, zo-conex-capped]
    dims: [50]
    overrides: [estimator.k=10000]
    tuned_by: table2
    tuning: *thorough
    study: {<<: *modelled, count: 100}
  accuracy-0.1:
    <<: *accuracy
    tuned_by: null
    overrides: [estimator.k=10000, stop.epsilon=0.1, stop.max_iterations=60000]
    tuning: &long {epsilon: 0.1, max_iterations: 60000, seeds: [1000, 1001, 1002, 1003], validation: 12, candidates: 480, finalists: 8}
  accuracy-0.01:
    <<: *accuracy
    tuned_by: null
    overrides: [estimator.k=10000, stop.epsilon=0.01, stop.max_iterations=60000]
    tuning: {<<: *long, epsilon: 0.01}

  # A guess at what the paper's authors ran: one cautious primal step for all, a loose cap, and no tuning.
  paper-like-figure1: &guess
    kind: guess-figure1
    seeds: [0]
    tuning: null
    overrides:
      [estimator.k=50, stop.epsilon=null, stop.max_iterations=10000, 'method.c=\${per_dim:0.02}',
       "zo-splm:method.B=5", 'zo-conex:method.alpha=\${per_dim:1e-5}', "zo-alm:method.w=2e-5", "zo-alm:method.rho=1e-6"]
  paper-like:
    <<: *guess
    kind: guess-table2
    overrides:
      [estimator.k=10000, stop.max_iterations=30000, 'method.c=\${per_dim:0.02}',
       "zo-splm:method.B=5", 'zo-conex:method.alpha=\${per_dim:1e-5}', "zo-alm:method.w=2e-5", "zo-alm:method.rho=1e-6"]
    study: {<<: *modelled, count: 9}

  estimator:
    kind: estimator
    problems: [qcqp]
    methods: [zo-splm]
    dims: [50]
    seeds: [0]
    tuning: null
    study: {_target_: zoco.experiments.studies.estimator.EstimatorError, repeats: 100, largest_k: 10000, largest_n: 400}
  potential:
    kind: potential
    problems: [qcqp, qcqp-boundary]
    methods: [zo-splm]
    dims: [10]
    seeds: [0]
    tuning: {epsilon: 0.1}
    study: {_target_: zoco.experiments.studies.potential.Potential, iterations: 200, checks: 20, samples: 64}
  sensitivity:
    kind: sensitivity
    problems: [qcqp]
    methods: [zo-splm, zo-conex, zo-alm, zo-conex-capped]
    dims: [50]
    seeds: [0, 1]
    overrides: [estimator=exact, stop.max_iterations=3200]
    study: {_target_: zoco.experiments.studies.sensitivity.Sensitivity, points: 10, caps: [10, 100]}

  rate-interior: &rate
    kind: rate
    label: inside X, k = 1000
    problems: [qcqp-near]
    methods: [zo-splm, zo-conex, zo-alm]
    dims: [20]
    seeds: [0, 1, 2, 3, 4]
    overrides: [estimator.k=1000, estimator.r=1e-7, stop.epsilon=1e-4, stop.max_iterations=2000]
    tuning: {epsilon: 1.0e-4, max_iterations: 2000}
  rate-boundary:
    <<: *rate
    label: on the boundary, k = 1000
    problems: [qcqp-boundary]
    tuning: {epsilon: 0.03}  # Near the floor that the estimator's error sets there.

  nonconvexity: &bent
    kind: nonconvexity
    label: p tuned
    problems: [bent-1, bent-10, bent-100]
    methods: [zo-splm]
    dims: [10]
    overrides: [estimator.k=20, stop.epsilon=0.3, stop.max_iterations=1000]
    tuning: &few {epsilon: 0.3, exact_screening: false}
    study: {_target_: zoco.experiments.studies.trials.Trials, count: 60, vary: {p: [0, 1, 3, 10, 30, 100, 200]}}
  nonconvexity-p0:
    <<: *bent
    label: p = 0
    overrides: [estimator.k=20, stop.epsilon=0.3, stop.max_iterations=1000, method.p=0, ~method.search.p, ~method.search.beta]
    study: &real {_target_: zoco.experiments.studies.trials.Trials, count: 60}

  ablation-none: &ablation
    kind: ablation
    label: as published
    problems: [qcqp]
    methods: [zo-splm]
    dims: [20]
    overrides: [stop.epsilon=0.01, estimator.k=1000]
    tuning: {epsilon: 0.01}
    study: &twenty {<<: *real, count: 20}
  ablation-p: {<<: *ablation, label: p = 0, overrides: [stop.epsilon=0.01, estimator.k=1000, method.p=0, ~method.search.p, ~method.search.beta]}
  ablation-beta: {<<: *ablation, label: beta = 1, overrides: [stop.epsilon=0.01, estimator.k=1000, method.beta=1, ~method.search.beta]}
  ablation-cap:
    <<: *ablation
    label: no cap B, modelled
    overrides: [stop.epsilon=0.01, stop.max_iterations=20000, estimator.k=1000, method.B=1e300, ~method.search.B]
    tuning: {<<: *long, epsilon: 0.01, max_iterations: 20000}
    study: {<<: *modelled, count: 20}
  ablation-gaussian: {<<: *ablation, label: Gaussian directions, overrides: [stop.epsilon=0.01, estimator=gaussian, estimator.k=1000]}
  ablation-exact: {<<: *ablation, label: exact gradients, overrides: [stop.epsilon=0.01, estimator=exact]}

  batch-1: &batch
    kind: batch
    problems: [qcqp]
    methods: [zo-splm]
    dims: [20]
    seeds: [0, 1, 2, 3, 4]
    overrides: [estimator.k=1, stop.epsilon=null, stop.max_iterations=null, stop.max_evals=40005]
    tuning: {max_iterations: 2000, exact_screening: false}
  batch-10: {<<: *batch, overrides: [estimator.k=10, stop.epsilon=null, stop.max_iterations=null, stop.max_evals=40005]}
  batch-100: {<<: *batch, overrides: [estimator.k=100, stop.epsilon=null, stop.max_evals=40005], tuning: {}}
  batch-1000: {<<: *batch, overrides: [estimator.k=1000, stop.epsilon=null, stop.max_evals=40005], tuning: {}}
  batch-10000: {<<: *batch, overrides: [estimator.k=10000, stop.epsilon=null, stop.max_evals=40005], tuning: {}}

  constraints:
    kind: constraints
    problems: [ellipsoids-10, ellipsoids-1000]
    methods: [zo-splm, zo-conex, zo-alm, dszog]
    dims: [10]
    overrides: [estimator.k=20, stop.epsilon=0.3, stop.max_iterations=2000]
    tuning: {<<: *few, seeds: [1000, 1001, 1002, 1003], validation: 20, candidates: 240, finalists: 8, max_iterations: 2000}
    study: *twenty

  queries:
    kind: queries
    problems: [qcqp]
    methods: [zo-splm, zo-conex, zo-alm, zo-ialm, dszog]
    dims: [20]
    overrides: [estimator.k=20, "zo-ialm:stop.max_iterations=200"]
    tuning: {exact_screening: false, max_iterations: 400}
    study: *twenty

  adaptive: &adaptive
    kind: adaptive
    problems: [qcqp]
    methods: [zo-splm, zo-splm-adaptive]
    dims: [50]
    overrides: [estimator.k=20, "zo-splm-adaptive:method.k=20", stop.epsilon=0.1]
    tuning: {epsilon: 0.1, exact_screening: false}
    study: *twenty
  adaptive-bent:
    <<: *adaptive
    problems: [bent-100]
    dims: [10]
    overrides: [estimator.k=20, "zo-splm-adaptive:method.k=20", stop.epsilon=0.3, stop.max_iterations=1000]
    tuned_by: nonconvexity
    study: *real
