"""Does this model forecast better out of sample than that one?"""

from jaxfeval import datasets, dgp, plot
from jaxfeval._boundary.errors import InferenceWarning, InputError
from jaxfeval._boundary.processes import across_processes
from jaxfeval._files.read import read_table
from jaxfeval._files.transforms import transform
from jaxfeval._forecasts.engine import ols_forecasts
from jaxfeval._forecasts.forecast import forecast
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.horizons import forecast_horizons
from jaxfeval._forecasts.model import LagSelection, Model
from jaxfeval._forecasts.moment_model import MomentForecasts, MomentModel
from jaxfeval._forecasts.search import specification_search
from jaxfeval._hypotheses.adequacy import bias, efficiency, serial_correlation
from jaxfeval._hypotheses.chao_corradi_swanson import chao_corradi_swanson
from jaxfeval._hypotheses.confidence_set import ConfidenceSet, model_confidence_set
from jaxfeval._hypotheses.diebold_mariano import diebold_mariano
from jaxfeval._hypotheses.direction import DirectionResult, pesaran_timmermann
from jaxfeval._hypotheses.encompassing import encompassing
from jaxfeval._hypotheses.false_discovery import FalseDiscoveryResult, false_discovery_rate
from jaxfeval._hypotheses.fluctuation import FluctuationResult, fluctuation
from jaxfeval._hypotheses.giacomini_white import GiacominiWhiteResult, giacomini_white
from jaxfeval._hypotheses.granger import granger_causality
from jaxfeval._hypotheses.many_driver import BlockResult
from jaxfeval._hypotheses.moment_test import moment_test
from jaxfeval._hypotheses.morgan_granger_newbold import morgan_granger_newbold
from jaxfeval._hypotheses.multi_horizon import MultiHorizonResult, multi_horizon_spa
from jaxfeval._hypotheses.nested import clark_west, enc_new, enc_reg, enc_t, mse_f, mse_reg, mse_t
from jaxfeval._hypotheses.overlapping import OverlappingResult, overlapping_models
from jaxfeval._hypotheses.result import TestResult
from jaxfeval._hypotheses.small_set_driver import JointResult
from jaxfeval._hypotheses.small_sets import chi_squared, likelihood_ratio, max_t
from jaxfeval._hypotheses.superiority import (
    BestRivalResult,
    SPAResult,
    StepMResult,
    reality_check,
    spa,
    stepm,
)
from jaxfeval._hypotheses.vector_result import VectorResult
from jaxfeval._inference.blocks import (
    CircularBlockBootstrap,
    CorradiSwansonBootstrap,
    MovingBlockBootstrap,
    StationaryBootstrap,
)
from jaxfeval._inference.bootstrap import FixedRegressorBootstrap
from jaxfeval._inference.estimation_error import lambda_factors
from jaxfeval._inference.limit_pvalues import WeightedLimit
from jaxfeval._inference.limits import LimitDistribution, limit_distribution
from jaxfeval._inference.losses import Linex, Pinball
from jaxfeval._inference.max_normal import MaxNormalDistribution, max_normal_distribution
from jaxfeval._inference.model_bootstrap import VARBootstrap, WildBootstrap
from jaxfeval._inference.simulated_limits import SimulatedLimit, simulate_limit
from jaxfeval._inference.variance import HAC, long_run_covariance, long_run_variance
from jaxfeval._kernels.status import Status
from jaxfeval._report.compare import compare
from jaxfeval._report.comparison import Comparison
from jaxfeval._simulation.results import Rates, Simulation
from jaxfeval._simulation.simulate import simulate

__all__ = [
    "HAC",
    "BestRivalResult",
    "BlockResult",
    "CircularBlockBootstrap",
    "Comparison",
    "ConfidenceSet",
    "CorradiSwansonBootstrap",
    "DirectionResult",
    "FalseDiscoveryResult",
    "FixedRegressorBootstrap",
    "FluctuationResult",
    "Forecasts",
    "GiacominiWhiteResult",
    "InferenceWarning",
    "InputError",
    "JointResult",
    "LagSelection",
    "LimitDistribution",
    "Linex",
    "MaxNormalDistribution",
    "Model",
    "MomentForecasts",
    "MomentModel",
    "MovingBlockBootstrap",
    "MultiHorizonResult",
    "OverlappingResult",
    "Pinball",
    "Rates",
    "SPAResult",
    "SimulatedLimit",
    "Simulation",
    "StationaryBootstrap",
    "Status",
    "StepMResult",
    "TestResult",
    "VARBootstrap",
    "VectorResult",
    "WeightedLimit",
    "WildBootstrap",
    "across_processes",
    "bias",
    "chao_corradi_swanson",
    "chi_squared",
    "clark_west",
    "compare",
    "datasets",
    "dgp",
    "diebold_mariano",
    "efficiency",
    "enc_new",
    "enc_reg",
    "enc_t",
    "encompassing",
    "false_discovery_rate",
    "fluctuation",
    "forecast",
    "forecast_horizons",
    "giacomini_white",
    "granger_causality",
    "lambda_factors",
    "likelihood_ratio",
    "limit_distribution",
    "long_run_covariance",
    "long_run_variance",
    "max_normal_distribution",
    "max_t",
    "model_confidence_set",
    "moment_test",
    "morgan_granger_newbold",
    "mse_f",
    "mse_reg",
    "mse_t",
    "multi_horizon_spa",
    "ols_forecasts",
    "overlapping_models",
    "pesaran_timmermann",
    "plot",
    "read_table",
    "reality_check",
    "serial_correlation",
    "simulate",
    "simulate_limit",
    "spa",
    "specification_search",
    "stepm",
    "transform",
]
