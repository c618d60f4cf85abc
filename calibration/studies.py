"""All the studies, by name."""

from . import embedding, estimators, graphs, kernels, lowrank, mixed_precision, recovery, regression, signals, streams

MODULES = regression, lowrank, mixed_precision, embedding, streams, recovery, signals, kernels, graphs, estimators
STUDIES = {study.name: study for module in MODULES for study in module.STUDIES}
