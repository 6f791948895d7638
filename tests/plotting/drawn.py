"""Reading back what a plot drew."""

from itertools import combinations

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


def names(axis, draw=False):
    """The tick labels that a reader sees, in order."""
    if draw:
        axis.figure.draw_without_rendering()
    return texts(axis.get_ticklabels())


def notes(ax):
    return " ".join(texts(ax.texts)).replace("\n", " ")


def overprinted(artists):
    """Pairs of level or upright texts whose boxes overlap."""
    boxes = [(a.get_text(), a.get_window_extent().padded(-0.5)) for a in artists if a.get_text()]
    return [(a, b) for (a, box), (b, other) in combinations(boxes, 2) if box.overlaps(other)]
