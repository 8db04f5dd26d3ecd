"""`best`: spatial branch and bound over directions, with a relaxation in every cell."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from infoblend._common.arrays import Array
from infoblend._common.certificate_files import LARGEST
from infoblend._common.clock import Clock
from infoblend._common.errors import SolverError
from infoblend._common.workers.cluster import ClusterError
from infoblend._common.workers.resources import Resources
from infoblend._common.workers.supervisor import TaskLostError
from infoblend._formulations.lifting.regions import half_about, within
from infoblend._formulations.relaxations.formulator import Formulator
from infoblend._formulations.relaxations.spec import RelaxationSpec
from infoblend._problem.quantizer import QuadratureRule, lower_rule
from infoblend._proofs.bounds.band_cells import BandCells, BandHint
from infoblend._proofs.bounds.cells import Aim, Cell, Solved
from infoblend._proofs.bounds.incumbent import Incumbent
from infoblend._proofs.bounds.knots import TunedRule
from infoblend._proofs.bounds.shor_cells import ShorCells, ShorHint
from infoblend.modelling._global.tree import Tree, branch_and_bound

_HEAVY = 12  # dimensions; from here on a cell takes longer than a worker's start-up
# Knots cost about 1/N² of gap and N of time. They may cost a share of a cell's excess over the best
# blend, counted up to a share of that blend's value; and always a share of the gap asked for.
_KNOTS_SHARE, _WIDEST_GAP, _SHARE_OF_AIM = 0.1, 0.3, 0.3
_NEARLY_CLOSED = 1.5  # times that gap; there the knots may be all that keeps a cell open
_GUIDING_POINTS = 21  # at which the best blend says what to expect, if the knots are tuned
_MARGIN = 0.9  # of the time left, so that a cell comes back in time
_DEEPEST = 150  # cuts; a cell that is still open by then is at the limit of accuracy
_MOST_HINT_BYTES, _STOCKTAKING = 1 << 30, 16


class Branching:
    """The search that `branch_and_bound` runs. Cells have Shor's relaxation, unless `banded`."""

    def __init__(
        self,
        formulator: Formulator,
        rule: QuadratureRule | None,
        spec: RelaxationSpec,
        incumbent: Incumbent,
        profile: Array | None,
        *,
        banded: bool,
    ) -> None:
        self._formulator, self._incumbent, self._log = (
            formulator,
            incumbent,
            formulator.criterion.log,
        )
        whitened, settings = formulator.whitened, formulator.criterion.settings
        cuts, self._splits = half_about(whitened, incumbent.blend), spec.base == "best"
        self._cells: BandCells | ShorCells
        if banded:
            forms, guide = formulator.banded, rule or lower_rule(_GUIDING_POINTS)
            expected = formulator.expected(incumbent.blend, guide)
            incumbent.witnesses.check_bands(whitened, forms, guide, cuts, forms.bands(*expected))
            tuned = TunedRule(forms.unit * forms.radii.gain)
            self._cells = BandCells(forms, rule or tuned, settings, splits=self._splits)
            root = Cell(cuts, math.inf, BandHint(guide, *expected, profile))
        else:
            chosen = rule or TunedRule.of(whitened)
            self._cells = ShorCells(whitened, spec.families, settings, incumbent.witnesses, chosen)
            e = np.append(1.0, whitened.metric @ whitened.directions.of(incumbent.blend))
            assert incumbent.first is not None
            root = replace(incumbent.first, cuts=cuts, hint=ShorHint(np.outer(e, e), profile))
        self._tree = incumbent.tree = Tree([root])
        self.root: Solved | None = None
        self._is_full = self._is_crowded = False

    def run(self, resources: Resources, clock: Clock) -> None:
        """Lower the incumbent's bound until its gap closes or the time is up."""
        whitened = self._formulator.whitened
        try:
            heavy = self._splits and whitened.reduced.dimension >= _HEAVY
            branch_and_bound(self._tree, self, resources, clock, heavy=heavy)
        except (TaskLostError, ClusterError) as lost:
            if math.isinf(self._incumbent.bound):
                raise
            self._log.note(f"The search ended early, as {lost}.")
        regions = [within(whitened, cell.cuts) for cell in self._tree.cells]
        if not self._incumbent.witnesses.are_covered(whitened, regions):
            raise SolverError(
                "a real blend lies in no cell, so no bound is given. Please report it."
            )

    @property
    def enough(self) -> float:
        return self._incumbent.enough

    def task(self, cell: Cell, seconds: float) -> Callable[[], tuple[list[Cell], Solved]] | None:
        if self._is_full or cell.hint is None or len(cell.cuts) > _DEEPEST:
            return None
        incumbent, value = self._incumbent, self._incumbent.value
        excess = _KNOTS_SHARE * min(cell.bound - value, _WIDEST_GAP * value) * self._splits
        if cell.bound - value > _NEARLY_CLOSED * (self.enough - value):
            excess = max(excess, _SHARE_OF_AIM * (self.enough - value))
        aim = Aim(value, self.enough, excess, _MARGIN * seconds, incumbent.keeps_evidence)
        return partial(self._cells.solve, cell, aim)

    def successors(self, result: tuple[list[Cell], Solved]) -> list[Cell]:
        (cells, solved), incumbent = result, self._incumbent
        self.root = self.root or solved
        incumbent.count(solved)
        if math.isqrt(incumbent.programs) ** 2 == incumbent.programs:  # later ones are much alike
            incumbent.learn_from(solved)
        if incumbent.programs % _STOCKTAKING == 0:
            self._take_stock()
        if self._is_crowded and isinstance(hint := cells[0].hint, BandHint):
            return [replace(cell, hint=replace(hint, iterate=None)) for cell in cells]
        return cells

    def report(self) -> None:
        self._incumbent.record(self._tree.bound, f"{len(self._tree):,} cells")

    def _take_stock(self) -> None:
        """Keep warm starts within memory, and the certificate within what `verify` reads."""
        cells = self._tree.cells
        hints = {cell.hint for cell in cells if isinstance(cell.hint, BandHint)}
        self._is_crowded = sum(hint.size for hint in hints) > _MOST_HINT_BYTES
        sizes = [one.size for one in {cell.evidence for cell in cells} if one is not None]
        if sum(sizes) + 4 * _STOCKTAKING * max(sizes, default=0) > LARGEST:
            self._is_full = True
            self._log.note("The search ended early, so that verify can read its certificate.")
