"""The studies behind the notebooks. Each returns labelled data, which `plots` draws."""

from sfn_toolbox.lab.studies import *  # noqa: F403
from sfn_toolbox.lab.studies import __all__ as __all__
