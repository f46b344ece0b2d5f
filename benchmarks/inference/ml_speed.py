"""Gradients, maximum likelihood and the bootstrap on eleven-countries: python -m benchmarks.inference.ml_speed"""

import resource
import sys

import jax
import numpy as np
from scipy import optimize

import hivproj
from benchmarks.common import describe_machine, seconds, shared, show, side_by_side
from hivproj.engine.compute import one_blas_thread

CALLS = 200


def main() -> None:
    describe_machine()
    study = hivproj.load(shared("studies", "eleven-countries"))
    problem = study.problem
    with jax.enable_x64(True):
        middle = jax.numpy.asarray(problem.from_normal(np.zeros(len(problem.priors))))
        likelihood, with_gradient = jax.jit(study.log_likelihood), jax.jit(jax.value_and_grad(study.log_likelihood))
        runs = {
            f: lambda f=f: [jax.block_until_ready(f(middle)) for _ in range(CALLS)] for f in (likelihood, with_gradient)
        }
        side_by_side(runs, rounds=1)
        one, gradient = side_by_side(runs).values()
        show("one likelihood: microseconds", 1e6 * one / CALLS)
        show("with its gradient: times as long", gradient / one, at_most=4)

        # SciPy gets the same compiled likelihood, and every range scaled to [0, 1], the concentration's by logarithm.
        low, high = np.array([prior.quantile([0, 1]) for prior in problem.priors.values()]).T
        logged = np.array([prior.name == "log-uniform" for prior in problem.priors.values()])
        low[logged], high[logged] = np.log(low[logged]), np.log(high[logged])

        def natural(place: np.ndarray) -> np.ndarray:
            theta = low + place * (high - low)
            return np.exp(theta, out=theta, where=logged)

        @one_blas_thread  # or its idle threads would spin through the next measurement
        def by_scipy() -> optimize.OptimizeResult:
            return optimize.minimize(
                lambda place: -float(likelihood(natural(place))),
                np.full(len(low), 0.5),
                method="L-BFGS-B",
                bounds=[(1e-8, 1)] * len(low),
                options={"maxfun": 10**6},
            )

        show("first ML fit, with compiling or loading: seconds", seconds(lambda: hivproj.ml(problem)))
        ours, theirs = hivproj.ml(problem, starts=1), by_scipy()
        show("SciPy's likelihoods", theirs.nfev)
        shortfall = ours.diagnostics["max_log_likelihood"] + theirs.fun
        show("SciPy's maximum is below ours by", shortfall, at_least=-0.01, at_most=0.01)
        apart = abs(natural(theirs.x) - ours.parameters["mean"]) / ours.parameters.sd
        show("worst difference of an estimate, in standard errors", apart.max())
        fits = {"scipy": by_scipy, "one": lambda: hivproj.ml(problem, starts=1), "eight": lambda: hivproj.ml(problem)}
        times = side_by_side(fits, rounds=5)
    show("SciPy from one start: seconds", times["scipy"])
    show("ML from one start, with intervals and draws: seconds", times["one"])
    show("  times as fast as SciPy", times["scipy"] / times["one"], at_least=10)
    show("ML from the default eight starts: seconds", times["eight"])
    show("  times as fast as SciPy from one", times["scipy"] / times["eight"], at_least=10)

    show("first bootstrap, with compiling or loading: seconds", seconds(lambda: hivproj.bootstrap(problem)))
    times = side_by_side({"all": lambda: hivproj.bootstrap(problem), "one": fits["one"]}, rounds=3)
    show("300 bootstrap refits, with resampling: seconds", times["all"])
    show("  in fits from one start", times["all"] / times["one"], at_most=100)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    show("peak memory of all this in one process: GB", peak / 1e9, at_most=2)


if __name__ == "__main__":
    main()
