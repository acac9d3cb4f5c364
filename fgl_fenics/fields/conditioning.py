"""Conditioning: Gaussian process regression makes a field pass smoothly through its fixed values.

Let b stand for the known points, whose values are fixed at t. K is the correlation of all points, K_b its columns for
the known points, and K_bb the rows of those for the known points. A field f is conditioned by

    f' = f + K_b (K_bb + nugget I)^-1 (t - f_b).

If f is the prior's mean, f' is the posterior's. If f is a sample of the prior, f' is a sample of the posterior, whose
correlation is

    K' = K - K_b (K_bb + nugget I)^-1 K_b^T.

Agrawal and Agrawal (arXiv 2604.03713) state the posterior by its mean and K'. Correcting a prior sample instead needs
no root of K', which has none of the structure that makes K cheap on many points.

The nugget is a tiny variance on the fixed values, without which K_bb is singular for known points that lie close.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fgl_fenics.fields.kernel import ROUNDING
from meshing.arrays import Floats, Ints

if TYPE_CHECKING:  # SciPy is slow to import, and a small field does without it
    from scipy.sparse import csr_array

NUGGET = 1e-12  # the paper's noise on fixed values, relative to the variance


class _InverseRoot(NamedTuple):
    """A matrix W with W W^T = (K_bb + nugget I)^-1, and the nugget that it was formed with."""

    matrix: Floats
    nugget: float


def _inverse_root(covariance: Floats, least_nugget: float) -> _InverseRoot:
    """Invert the covariance of the known points. The nugget is raised if rounding would swamp it."""
    eigenvalues, eigenvectors = np.linalg.eigh((covariance + covariance.T) / 2)
    nugget = max(least_nugget, ROUNDING * eigenvalues.max(initial=0))
    return _InverseRoot(eigenvectors / np.sqrt(np.maximum(eigenvalues, 0) + nugget), nugget)


class Conditioner:
    """Conditions fields on values at the known points, with K_b as a dense matrix."""

    def __init__(self, columns: Floats, known: Ints, nugget: float = NUGGET) -> None:
        """`columns` (points, known) is K_b, and `known` holds the indices of the known points."""
        self.known = known
        self._inverse_root = _inverse_root(columns[known], nugget).matrix
        self._explained = columns @ self._inverse_root  # E, with K' = K - E E^T

    def condition(self, fields: Floats, targets: Floats | float) -> Floats:
        """Make fields (..., points) pass through the targets at the known points."""
        misses = targets - fields[..., self.known]
        return np.asarray(fields + misses @ self._inverse_root @ self._explained.T)

    def posterior(self, prior: Floats) -> Floats:
        """The posterior correlation K', from the dense matrix K."""
        return np.asarray(prior - self._explained @ self._explained.T)


class SparseConditioner:
    """Conditions fields on values at the known points, where K = F F^T with a sparse F.

    K_b = F F_b^T is never formed. A correction is found as weights for the columns of F.
    """

    def __init__(self, features: "csr_array", known: Ints) -> None:
        """`features` (points, centres) is F, and `known` holds the indices of the known points."""
        self.known = known
        self._features = features
        self._known_features = features[known]
        covariance = (self._known_features @ self._known_features.T).toarray()
        self._inverse_root, self.nugget = _inverse_root(covariance, NUGGET)

    def _likeliest_weights(self, known_values: Floats) -> Floats:
        """The likeliest weights w for which the field F w has these values at the known points."""
        return np.asarray(self._known_features.T @ (self._inverse_root @ (known_values @ self._inverse_root)))

    def condition(self, fields: Floats, targets: Floats) -> Floats:
        """Make fields (..., points) pass through the targets at the known points."""
        corrections = [
            self._features @ self._likeliest_weights(targets - field[self.known]) for field in np.atleast_2d(fields)
        ]
        return np.asarray(fields + np.reshape(corrections, fields.shape))

    def posterior_times(self, values: Floats) -> Floats:
        """The product of the posterior correlation K' with `values` (points,)."""
        weights = self._features.T @ values
        if len(self.known):
            weights -= self._likeliest_weights(self._known_features @ weights)
        return np.asarray(self._features @ weights)
