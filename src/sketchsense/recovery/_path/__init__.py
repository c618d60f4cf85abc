"""The lasso along a path of penalties, carrying all work from one to the next. One penalty is the end of a short path.

| step | module |
|---|---|
| plan | `_plan`: whether the active-set method applies, and how it keeps its columns |
| solve | `_follow` screens the columns into a `_working_set`, on which `_active_set` solves with an `_inverse` |
| measure | `_solve` hands each point to the judge of `_convex`, and to its solvers if the active-set method gives up |

`_task` is what the solver is given. `_elastic_net` poses a ridge as a lasso, and `_cross_validation` runs the folds.
"""
