"""Sequential quadratic programming on finite differences: step, line search, Hessian and termination."""
