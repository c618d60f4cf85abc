"""The convex solvers: basis pursuit, basis pursuit denoising, the lasso and the square-root lasso.

Each is  min Σ wⱼ|xⱼ| + F(b − A x)  for some data term F. A solver proposes a primal point and a dual point. The judge,
which no solver can reach, computes their duality gap, so a faulty solver cannot produce a false certificate.

the problem     `_options`, `_problem` (frozen), `_data_terms` (F), `_scaling`
the judge       `_judge`, with `_faint_columns` and `_inexact_adjoint`
the driver      `_plan` chooses the solvers, `_stages` runs them, `_outcome` takes the best answer;
                `_feasibility`, `_forecast` (giving up early)
what solvers    `_state` (steps, factorizations, Lipschitz constant), `_tightening` (margins for rounding),
share           `_active_set` (exact solves on a support), `_dual_certificate`, `_continuation` (seeking a penalty)
the solvers     `_stagewise`, `_sparsa`, `_working_set` with `_coordinate_descent`, `_fista`, `_pdhg`, `_highs`,
                and the interior-point method:
                `_column_generation` → `_restricted_problem` → `_cone_program` → `_mehrotra` → `_cone_algebra`

To add a solver, write a generator from a `SolverState` to `Proposal`s, name it in `_plan`, and call it in `_stages`.
"""
