"""The models: arrays in, laws and small records out."""

from sktime_skew.models.base import Model
from sktime_skew.models.dlm import DLM
from sktime_skew.models.gamma_beta import GammaBeta
from sktime_skew.models.probit import ExactProbit, ParticleProbit, Probit
from sktime_skew.models.scale_mixture import ScaleMixture
from sktime_skew.models.scaled import Scaled
from sktime_skew.models.skew_component import SkewComponent
from sktime_skew.models.skew_t import SkewT

# Saved forecasters name their model by these keys, so a key must never change.
MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (
        DLM,
        GammaBeta,
        ScaleMixture,
        Probit,
        ExactProbit,
        ParticleProbit,
        SkewT,
        Scaled,
        SkewComponent,
    )
}
