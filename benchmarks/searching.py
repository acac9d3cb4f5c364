"""A search with no result folder."""

from fgl_fenics.analysis.model import Model
from fgl_fenics.runtime.ranks import Team
from fgl_fenics.search.search import Search
from fgl_fenics.search.state import SearchState


def search(study, each=lambda running: None):
    """Calls `each` after every generation."""
    team, state = Team(), SearchState.fresh(study.spec.optimizer.seed, study.variables.fixed.shape)

    def job():
        running = Search(study, Model.on(study.part, study.spec.mesh), state, team)
        for _ in running.generations():
            each(running)
        return running

    return team.lead(job, study.functions)
