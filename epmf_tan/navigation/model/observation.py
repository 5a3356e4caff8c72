"""What the model asks of a measurement."""

from typing import Protocol

from epmf_tan.estimation import Evidence, Filter
from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.marginal import MarginalFilter
from epmf_tan.navigation.model.relief import Relief


class Observation(Protocol):
    """The readings of one instant. Each method gives the evidence of each reading."""

    @property
    def row(self) -> Array:
        """The readings' shared bias, as a combination of the states."""

    def weigh_cells(
        self, cells: MarginalFilter, relief: Relief, lean: bool = False
    ) -> list[Evidence]:
        """Call `cells.update` for each reading. Lean cells hold only x, y and that bias."""

    def weigh_filter(self, active: Filter) -> list[Evidence]:
        """The same for one of the paper's filters."""
