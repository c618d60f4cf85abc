"""All the studies, by name."""

from . import embedding, graphs, kernels, lowrank, recovery, regression, signals, streams

STUDIES = {
    study.name: study
    for module in (regression, lowrank, embedding, streams, recovery, signals, kernels, graphs)
    for study in module.STUDIES
}
