import numpy as np

from infoblend.modelling import Backend, Claim, Options, Program, Status

STATUSES = {0: Status.OPTIMAL, 2: Status.INFEASIBLE, 3: Status.UNBOUNDED}


class Linprog(Backend):
    kinds = ("lp",)
    requires = ("scipy",)
    install = "Install it with: pip install scipy"

    def load(self, program: Program, options: Options) -> None:
        rows, constant, split = -program.matrix, program.constant, program.cones.zero
        self.data = (
            program.objective,
            rows[split:],
            constant[split:],
            rows[:split],
            constant[:split],
        )
        self.options = {"time_limit": options.time_limit, **options.native}

    def run(self) -> Claim:
        from scipy.optimize import linprog

        result = linprog(*self.data, bounds=(None, None), options=self.options)
        status = STATUSES.get(result.status, Status.FAILED)
        if result.x is None:
            return Claim(status, result.message)
        dual = -np.concatenate([result.eqlin.marginals, result.ineqlin.marginals])
        return Claim(status, result.message, result.x, dual, result.nit)
