"""optrace: rebuild the queue behind a log, and find out which queueing formula fits it and why."""

from importlib import import_module
from typing import TYPE_CHECKING

from optrace.errors import AmbiguousInputError, InputError, OptionError, ReadError

if TYPE_CHECKING:
    from optrace.analysis.result import Analysis
    from optrace.analysis.run import analyze, read_trace
    from optrace.decisions.check import Check, check
    from optrace.decisions.compare import Comparison, compare
    from optrace.decisions.whatif import WhatIf, whatif
    from optrace.models.networks.solution import NetworkModel, model_network
    from optrace.models.queues import model
    from optrace.models.solution import Model
    from optrace.report.html import to_html
    from optrace.report.plots import plot
    from optrace.simulation.generate import simulate
    from optrace.simulation.network_log import simulate_network
    from optrace.studies import study
    from optrace.studies.scoring import Study
    from optrace.trace import Trace

__version__ = "0.1.0"

__all__ = [
    "AmbiguousInputError",
    "Analysis",
    "Check",
    "Comparison",
    "InputError",
    "Model",
    "NetworkModel",
    "OptionError",
    "ReadError",
    "Study",
    "Trace",
    "WhatIf",
    "analyze",
    "check",
    "compare",
    "model",
    "model_network",
    "plot",
    "read_trace",
    "simulate",
    "simulate_network",
    "study",
    "to_html",
    "whatif",
]

# Imported on first use, so that the command can set the process up before NumPy loads.
_HOMES = {
    "Analysis": "analysis.result",
    "Check": "decisions.check",
    "Comparison": "decisions.compare",
    "Trace": "trace",
    "WhatIf": "decisions.whatif",
    "Model": "models.solution",
    "NetworkModel": "models.networks.solution",
    "model_network": "models.networks.solution",
    "simulate_network": "simulation.network_log",
    "Study": "studies.scoring",
    "check": "decisions.check",
    "compare": "decisions.compare",
    "model": "models.queues",
    "simulate": "simulation.generate",
    "study": "studies",
    "plot": "report.plots",
    "to_html": "report.html",
    "whatif": "decisions.whatif",
    "analyze": "analysis.run",
    "read_trace": "analysis.run",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'optrace' has no attribute {name!r}")
        return getattr(import_module(f"optrace.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
