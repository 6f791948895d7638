"""Reading back what a plot drew."""

import numpy as np


def texts(artists):
    return [artist.get_text() for artist in artists]


def legend(ax):
    return texts(ax.get_legend().get_texts())


def ticks(axis):
    return dict(zip(axis.get_ticklocs(), texts(axis.get_ticklabels())))


def panels(ax):
    """The axes that took the place of `ax`, in reading order."""
    return [other for other in ax.figure.axes if other is not ax]


def dots(ax):
    return np.asarray(ax.collections[-1].get_offsets())
