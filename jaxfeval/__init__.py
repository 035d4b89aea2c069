"""Does this model forecast better out of sample than that one?"""

from jaxfeval import datasets, dgp
from jaxfeval._boundary.errors import InferenceWarning, InputError
from jaxfeval._boundary.processes import across_processes
from jaxfeval._files.read import read_table
from jaxfeval._files.transforms import transform
from jaxfeval._forecasts.engine import ols_forecasts
from jaxfeval._forecasts.forecast import forecast
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.model import Model
from jaxfeval._hypotheses.chao_corradi_swanson import chao_corradi_swanson
from jaxfeval._hypotheses.diebold_mariano import diebold_mariano
from jaxfeval._hypotheses.granger import granger_causality
from jaxfeval._hypotheses.nested import clark_west, enc_new, enc_reg, enc_t, mse_f, mse_reg, mse_t
from jaxfeval._hypotheses.overlapping import overlapping_models
from jaxfeval._hypotheses.result import TestResult
from jaxfeval._hypotheses.small_sets import chi_squared, likelihood_ratio, max_t
from jaxfeval._inference.bootstrap import FixedRegressorBootstrap
from jaxfeval._inference.limit_pvalues import WeightedLimit
from jaxfeval._inference.limits import LimitDistribution, limit_distribution
from jaxfeval._inference.losses import Linex, Pinball
from jaxfeval._inference.max_normal import MaxNormalDistribution, max_normal_distribution
from jaxfeval._inference.simulated_limits import SimulatedLimit, simulate_limit
from jaxfeval._inference.variance import HAC, long_run_covariance, long_run_variance
from jaxfeval._kernels.status import Status
from jaxfeval._simulation.results import Rates, Simulation
from jaxfeval._simulation.simulate import simulate

__all__ = [
    "HAC",
    "FixedRegressorBootstrap",
    "Forecasts",
    "InferenceWarning",
    "InputError",
    "LimitDistribution",
    "Linex",
    "MaxNormalDistribution",
    "Model",
    "Pinball",
    "Rates",
    "SimulatedLimit",
    "Simulation",
    "Status",
    "TestResult",
    "WeightedLimit",
    "across_processes",
    "chao_corradi_swanson",
    "chi_squared",
    "clark_west",
    "datasets",
    "dgp",
    "diebold_mariano",
    "enc_new",
    "enc_reg",
    "enc_t",
    "forecast",
    "granger_causality",
    "likelihood_ratio",
    "limit_distribution",
    "long_run_covariance",
    "long_run_variance",
    "max_normal_distribution",
    "max_t",
    "mse_f",
    "mse_reg",
    "mse_t",
    "ols_forecasts",
    "overlapping_models",
    "read_table",
    "simulate",
    "simulate_limit",
    "transform",
]
