"""The optimisers that each value of `optimizer.method` runs.

To add one, write a subclass of `interface.Optimizer` in a file of its own, give it a line in `METHODS`, and add the
method's name to the schema of a case. Most algorithms without gradients can start from `evolution.Evolution`.
"""

from typing import Any

from fgl_fenics.optimizers.cma_es import CmaEs
from fgl_fenics.optimizers.evolution import EvolutionState
from fgl_fenics.optimizers.genetic_algorithm import GeneticAlgorithm
from fgl_fenics.optimizers.gradient_search import GradientSearch, GradientState
from fgl_fenics.optimizers.interface import Optimizer, StoredState

# The optimisers of a method run one after the other. They share a checkpoint, so their entries need distinct names.
# Only the last of them may give provisional generations.
METHODS: dict[str, tuple[type[Optimizer[Any, Any, Any]], ...]] = {
    "ga": (GeneticAlgorithm,),
    "gradient": (GradientSearch,),
    "hybrid": (GeneticAlgorithm, GradientSearch),
    "cma-es": (CmaEs,),
}


def required_entries(seed: int, shape: tuple[int, ...]) -> StoredState:
    """The entries that every checkpoint of format 2 has, with their values if no optimiser of the method sets them."""
    return EvolutionState.fresh(seed, shape).to_stored() | GradientState.fresh(seed, shape).to_stored()


def uses_gradients(method: str) -> bool:
    """Whether any optimiser of a method needs gradients."""
    return any(optimizer.uses_gradients for optimizer in METHODS[method])


def has_population(method: str) -> bool:
    """Whether any optimiser of a method scores a population of designs in each generation."""
    return not all(optimizer.uses_gradients for optimizer in METHODS[method])
