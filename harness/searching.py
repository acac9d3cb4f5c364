"""A search with no result folder."""

from fgl_fenics.analysis.model import Model
from fgl_fenics.runtime.ranks import Team
from fgl_fenics.search.search import Search
from fgl_fenics.search.state import SearchState


def search(study, after_generation=lambda running: None):
    """Run one round of a search and return its `Search`, which `after_generation` is also given each time."""
    team = Team()
    state = SearchState.fresh(study)

    def job():
        running = Search(study, Model.on(study.part, study.spec.mesh), state, team)
        for _ in running.generations():
            after_generation(running)
        return running

    return team.run_job(job, study.functions)
