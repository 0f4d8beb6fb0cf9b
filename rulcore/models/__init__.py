"""The table of models. Each is imported when first asked for, since some bring slow libraries with them."""

from importlib import import_module

from rulcore.errors import SettingError, suggest
from rulcore.models.base import Model

# Simplest first: of two models that cannot be told apart, the earlier is preferred.
MODELS = {
    "km": "km.KaplanMeierModel",
    "weibull": "weibull.WeibullModel",
    "cox": "cox.CoxModel",
    "lad-km": "lad_km.LadKmModel",
    "lad-cif": "lad_cif.LadCifModel",
    "exponential": "exponential.ExponentialModel",
    "ar-rls": "autoregressive.ArRlsModel",
    "arx-rls": "autoregressive.ArxRlsModel",
    "arx-ols": "autoregressive.ArxOlsModel",
    "nlar-rls": "autoregressive.NlarRlsModel",
    "lad-horizon": "lad_horizon.LadHorizonModel",
    "similarity": "similarity.SimilarityModel",
    "cox-varx": "cox_varx.CoxVarxModel",
    "boosted": "boosted.BoostedModel",
    "svr": "svr.SvrModel",
    "ann": "ann.AnnModel",
}


def model_class(name: str) -> type[Model]:
    """The class of the model called `name`."""
    if name not in MODELS:
        raise SettingError(f'There is no model "{name}". {suggest(name, ["auto", *MODELS])}')
    module, _, attribute = MODELS[name].partition(".")
    return getattr(import_module(f"{__name__}.{module}"), attribute)
