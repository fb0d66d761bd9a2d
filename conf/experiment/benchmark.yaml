# auto against the solvers people use today; docs/benchmark.md has the method and the results.
# Grids with the same label are reported together.
problems: [hs]
methods: [auto, slsqp, cobyqa, cobyla, cma-es, nomad]
dims: [50, 200, 1000]
seeds: [0]
overrides: [score=value, stop.max_iterations=null, stop.evals_per_dim=200, stop.time_limit=20]

grids:
  hs: {kind: benchmark, label: Hock-Schittkowski, cases: [all]}
  noisy: &subset
    kind: benchmark
    label: noisy
    # The multiples of 9, but for HS90, whose queries are slow.
    cases: [HS9, HS18, HS27, HS36, HS54, HS63, HS72, HS81, HS99, HS108, HS117]
    overrides: [variant=noisy]
  scaled: {<<: *subset, label: badly scaled, overrides: [variant=scaled]}
  failing: {<<: *subset, label: failing, overrides: [variant=failing]}
  applications: {kind: benchmark, problems: [classifier, controller], seeds: [0, 1]}
  qcqp: {kind: benchmark, label: QCQP, problems: [qcqp], overrides: [stop.time_limit=60]}

  qcqp-long:
    kind: benchmark
    label: QCQP, long budget
    problems: [qcqp]
    methods: [auto, slsqp]
    dims: [50, 200]
    seeds: [0, 1, 2, 3, 4]
    overrides: [stop.evals_per_dim=1000]

  heavy-noise: &heavy
    kind: benchmark
    label: heavy noise
    problems: [qcqp, softplus]
    methods: [auto, slsqp, cobyqa, cobyla, cma-es]
    dims: [20]
    seeds: [0, 1, 2, 3, 4]
    overrides: [variant.noise=1e-2, stop.evals_per_dim=null, stop.max_evals=20000]
  heavy-noise-population:
    <<: *heavy
    methods: [cma-es]
    overrides: [variant.noise=1e-2, stop.evals_per_dim=null, stop.max_evals=20000, method.population=4, method.label=CMA-ES x4]

  tiny-budget: &tiny
    kind: benchmark
    label: tiny budget
    problems: [qcqp]
    methods: [auto]
    dims: [1000]
    overrides: [stop.evals_per_dim=2]
  tiny-budget-splm: {<<: *tiny, methods: [zo-splm], tuning: null, overrides: [stop.evals_per_dim=2, method.c=1e-5]}
