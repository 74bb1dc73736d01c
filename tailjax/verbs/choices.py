"""What a verb's `method` and `model` may be."""

from typing import TypeAlias

from tailjax._types import EstimatorName, ForecasterName, ModelName
from tailjax.dynamic.caviar.models import Model
from tailjax.dynamic.forecaster import Forecaster
from tailjax.dynamic.pooled.network import Network
from tailjax.tails.own import Estimator

EstimatorChoice: TypeAlias = EstimatorName | Estimator
ModelChoice: TypeAlias = ModelName | Model | Network
ForecasterChoice: TypeAlias = ForecasterName | Forecaster | ModelChoice
