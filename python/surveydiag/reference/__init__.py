"""Plain NumPy versions of the methods, written as the papers write them, for cross-checking.

Nothing here is shared with the kernel, and nothing is fast: there is one regression per column,
a full SVD of the n × p matrix, a loop over strata and a real refit for each replicate.

    from surveydiag import reference

    model = reference.fit(X, y, weights, family="binomial", subpop=mask)
    design = reference.Sampling(strata=strata, psu=psu)
    reference.cov_params(model, design)
    reference.vif(model, design).vif

Arguments are arrays with a row for each row of the sample, used or not. `variance` and
`error_cov` mean what they mean on a `Fit`.
"""

from surveydiag.reference._calibration import Calibrated, calibrate
from surveydiag.reference._collinearity import (
    Condition,
    Inflation,
    condition,
    essential_gvif,
    gvif,
    vif,
)
from surveydiag.reference._descriptive import mean, total
from surveydiag.reference._designs import Replicates, Sampling
from surveydiag.reference._influence import Influence, influence, psu_dfbeta, refit_dfbeta
from surveydiag.reference._intervals import Limits, vif_limits
from surveydiag.reference._margins import Averages, margins, slopes
from surveydiag.reference._model import Model, fit, fit_by
from surveydiag.reference._pooling import Pooling, pool, pooled_test
from surveydiag.reference._scores import Sandwich, from_scores
from surveydiag.reference._small_sample import SmallSample, Weighting, small_sample, weighting
from surveydiag.reference._variance import cov_params, deff, dense_v, score_covariance

__all__ = [
    "Averages",
    "Calibrated",
    "Condition",
    "Inflation",
    "Influence",
    "Limits",
    "Model",
    "Pooling",
    "Replicates",
    "Sampling",
    "Sandwich",
    "SmallSample",
    "Weighting",
    "calibrate",
    "condition",
    "cov_params",
    "deff",
    "dense_v",
    "essential_gvif",
    "fit",
    "fit_by",
    "from_scores",
    "gvif",
    "influence",
    "margins",
    "mean",
    "pool",
    "pooled_test",
    "psu_dfbeta",
    "refit_dfbeta",
    "score_covariance",
    "slopes",
    "small_sample",
    "total",
    "vif",
    "vif_limits",
    "weighting",
]
