"""The register of the kinds of system."""

from optrace.systems.contract import Kind
from optrace.systems.kinds.contention import Contended
from optrace.systems.kinds.pool import Pool
from optrace.systems.kinds.priority import Priority
from optrace.systems.kinds.separate import Separate
from optrace.systems.kinds.shared import Shared
from optrace.systems.kinds.unlimited import Unlimited

# Sharing comes early, as the costly searches are skipped or started by how well it did.
_IN_ORDER_OF_TRIAL: tuple[type[Kind], ...] = (
    Unlimited,
    Shared,
    Separate,
    Priority,
    Pool,
    Contended,
)

KINDS = {kind.name: kind for kind in _IN_ORDER_OF_TRIAL}

__all__ = ["KINDS", "Contended", "Pool", "Priority", "Separate", "Shared", "Unlimited"]
